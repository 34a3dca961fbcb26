import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hypothesis import given
from hypothesis import strategies as st

from anqs.report.labels import natural, shortened
from anqs.runs.overrides import readable


@pytest.mark.parametrize(
    ("override", "read"),
    [
        ("++trainer.gradient_clip_val=0.5", "trainer.gradient_clip_val=0.5"),
        ("~logger", "~logger"),
        ("molecule.shape=[4,4]", "molecule.shape=[4,4]"),
        (r"molecule.path=my\ files/a\=1\,\[b\]\(c\).xyz", "molecule.path=my files/a=1,[b](c).xyz"),
        (r"molecule.path='C:\new\ é.xyz'", r"molecule.path=C:\new\ é.xyz"),
        (r'molecule.path="\${oc.env:HOME}.xyz"', "molecule.path=${oc.env:HOME}.xyz"),
        ("molecule.geometry='\nH 0 0 0\n  H 0 0 1\n'", "molecule.geometry=H 0 0 0 H 0 0 1"),
        ("""logger.tags=['a b',"it's"]""", "logger.tags=[a b,it's]"),
    ],
)
def test_an_override_reads_plainly(override, read):
    assert readable(override) == read


@given(st.text("aé \\'\",=[]$", max_size=8), st.sampled_from(Quote))
def test_plain_reads_a_quoted_value_as_hydra_does(text, quote):
    override = f"key={QuotedString(text, quote).with_quotes()}"
    assert readable(override) == f"key={OverridesParser.create().parse_override(override).value()}"


@pytest.mark.parametrize(
    "ordered",
    [
        ["-2", "-1", "1e-05", "0.25", "0.5", "10"],
        ["[2,4]", "[2,10]", "[10,2]"],
        ["H4", "H10", "He"],
    ],
)
def test_numbers_in_labels_count_by_their_value(ordered):
    assert sorted([*ordered[1:], ordered[0]], key=natural) == ordered


@given(st.lists(st.lists(st.sampled_from(["a" * 30, "b/", "key=1 ", "é", " "])).map("".join)))
def test_shortened_labels_are_short_and_still_differ(texts):
    labels = shortened(texts, 24)
    assert len(set(labels.values())) == len(set(texts))
    for text, label in labels.items():
        assert label == text if len(text) <= 24 else len(label) <= 28
