"""The generated reference is complete: every public argument, and every config key."""

import pytest

from anqs.core.nested import flatten
from docs.site import api, config


def keys_in(groups):
    return [key for group, paths in groups.items() for key in config.keys_of(group, paths)]


GROUPS = config.groups()
KEYS = keys_in(GROUPS)


@pytest.mark.parametrize("public", api.public_objects(), ids=lambda public: public.__name__)
def test_every_argument_is_documented(public):
    gaps = list(api.gaps(public))
    assert not gaps, "\n".join(gaps)


def test_a_gap_in_a_docstring_is_named():
    class Ruler:
        """Measures.

        Attributes:
            start, end: in metres.
        """

        def __init__(self, start, end, marks):
            pass

        def read(self, near, far):
            """The distance to `near`."""

    assert list(api.gaps(Ruler)) == [
        "Add `marks: ...` under Args: or Attributes: in the docstring of Ruler.",
        "Explain `far` in the docstring of Ruler.read.",
    ]


def test_every_config_key_is_described():
    gaps = [
        f"Describe {key.name} of {key.path.name}: by a comment after it, or as an argument in the "
        "docstring of the file's _target_."
        for key in KEYS
        if not key.description
    ]
    assert not gaps, "\n".join(gaps)


def test_every_option_is_described():
    options = [path for group, paths in GROUPS.items() if group for path in paths]
    gaps = [str(path) for path in options if not config.summary_of(path)]
    assert not gaps, f"Start each of these files with a comment that says what it is: {gaps}"


def test_a_key_is_described_by_its_docstring_or_else_its_comment(tmp_path):
    (tmp_path / "pruning").mkdir()
    (tmp_path / "pruning/mine.yaml").write_text(
        "# Mine.\nbare: 1\n_target_: anqs.Pruning\ndepth: 3  # terse\n# above\nnew: a#b  # after\n"
    )
    found = {key.name: (key.default, key.description) for key in keys_in(config.groups(tmp_path))}
    assert found.pop("pruning.depth")[1].startswith("d, in qubits.")
    assert found == {"pruning.bare": ("1", ""), "pruning.new": ("a#b", "above after")}


@pytest.mark.parametrize("recipe", [path.stem for path in GROUPS["recipe"]])
def test_every_key_that_hydra_composes_is_listed(recipe):
    names = {key.name for key in KEYS}
    composed = flatten(config.composed(f"recipe={recipe}"))
    unlisted = [
        name
        for name in composed
        if name not in {*names, *GROUPS} and "._" not in name and not name.startswith("opening.")
    ]
    assert not unlisted, f"Give {unlisted} a default in the file of its group, not only the recipe."


@pytest.mark.parametrize(
    ("name", "target", "reads", "ignores"),
    [
        ("selection.initial", "anqs.Selection", {"fast", "refined"}, {"vmc", "paper", "rbm"}),
        ("samples.cap", "anqs.FreshSamples", {"vmc", "refined"}, {"fast", "paper"}),
        ("optimizer.lr", "torch.optim.Adam", {"paper"}, {"vmc", "fast", "recurrent"}),
        ("pruning.depth", "anqs.Pruning", {"vmc", "paper", "recurrent"}, {"rbm", "backflow"}),
        ("evaluation.samples", "anqs.Evaluation", {"recurrent", "rbm"}, {"vmc", "fast"}),
    ],
)
def test_a_key_is_listed_with_the_recipes_that_read_it(name, target, reads, ignores):
    (key,) = (key for key in KEYS if (key.name, key.target) == (name, target))
    affected = set(config.affected(key))
    assert reads <= affected
    assert not ignores & affected
