"""Each line of released_names.txt is a module of a release, with its functions and classes."""

from importlib import import_module

from hydra.utils import get_class

import anqs
from tests.helpers import ROOT


def has(owner, dotted):
    first, _, rest = dotted.partition(".")
    return hasattr(owner, first) and (not rest or hasattr(getattr(owner, first), rest))


def test_every_released_name_is_where_it_was():
    lines = map(str.split, (ROOT / "tests" / "released_names.txt").read_text().splitlines())
    modules = {import_module(module): names for module, *names in lines}
    assert [(m.__name__, n) for m, names in modules.items() for n in names if not has(m, n)] == []


def test_an_old_path_gives_the_same_objects():
    import anqs.training.soap as old

    from anqs import stored
    from anqs.runs import stored as new

    assert (old.SOAP, stored) == (anqs.SOAP, new)


def test_a_saved_target_under_an_old_path_is_found():
    assert get_class("anqs.interop.wandb.Wandb") is anqs.Wandb
