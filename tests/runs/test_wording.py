import shlex

from hydra.core.override_parser.overrides_parser import OverridesParser
from hypothesis import example, given, settings
from hypothesis import strategies as st
from omegaconf import OmegaConf

from anqs.errors import typed


@settings(max_examples=200)
@given(st.text("a1e.,= '\"\\${}[]é;", min_size=1, max_size=8))
@example("null")
@example("1e3")
@example("\\${HOME}")
def test_a_path_comes_through_the_shell_and_hydra_unchanged(path):
    (word,) = shlex.split(typed("resume", path))
    value = OverridesParser.create().parse_override(word).value()
    assert OmegaConf.create({"resume": value}).resume == path
