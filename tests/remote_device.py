"""Every recipe on a stand-in for a GPU, which computes but refuses NumPy and the CPU's tensors.

Registering it cannot be undone, so it runs in a process of its own and prints its energies.
"""

import json
from dataclasses import replace
from functools import partial

import torch
from torch.utils._pytree import tree_leaves, tree_map
from torch.utils.backend_registration import _setup_privateuseone_for_python_backend

import anqs
from anqs.core.memory import MemoryBudget
from anqs.core.shards import ALONE
from anqs.systems.system import System
from anqs.variational.driver import Driver
from anqs.variational.sampling import Sampling

aten = torch.ops.aten
DEVICE = "remote:0"
MIXING = (aten.copy_.default, aten.index.Tensor, aten.index_put_.default, aten.index_put.default)


class Remote(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, host):
        layout = {"strides": host.stride(), "storage_offset": host.storage_offset()}
        remote = cls._make_wrapper_subclass(
            cls, host.shape, dtype=host.dtype, device=DEVICE, **layout
        )
        remote.host = host
        return remote

    @classmethod
    def __torch_dispatch__(cls, function, types, arguments=(), options=None):
        options = options or {}
        for value in tree_leaves((arguments, options)):
            if type(value) is torch.Tensor and value.ndim and function not in MIXING:
                raise TypeError(f"{function} was given tensors of two devices.")
        hosts, named = tree_map(lambda v: getattr(v, "host", v), (arguments, options))
        leaves = (options.get("device") or torch.device(DEVICE)).type == "cpu"
        found = function(*hosts, **named | ({"device": "cpu"} if "device" in named else {}))
        if leaves or (function is aten.copy_.default and not isinstance(arguments[0], cls)):
            return found
        if function._schema.is_mutable and torch.is_tensor(found):
            return options.get("out", arguments[0])
        return tree_map(lambda v: cls(v.resolve_conj()) if torch.is_tensor(v) else v, found)


def register():
    _setup_privateuseone_for_python_backend("remote")
    library = torch.library.Library("aten", "IMPL", "PrivateUse1")

    def made(function, *arguments, **options):
        return Remote(function(*arguments, **options | {"device": "cpu"}))

    def copied(source, target, non_blocking=False):
        getattr(target, "host", target).copy_(getattr(source, "host", source))
        return target

    library.impl("empty.memory_format", partial(made, aten.empty.memory_format))
    library.impl("empty_strided", partial(made, aten.empty_strided.default))
    for name in ("arange", "arange.start", "arange.start_step", "eye", "eye.m"):
        packet, _, overload = name.partition(".")
        library.impl(name, partial(made, getattr(getattr(aten, packet), overload or "default")))
    library.impl("_copy_from", copied)
    return library


def energies(recipe, device):
    system = System.of(anqs.heisenberg(6))
    state = anqs.VariationalState.of(system, ansatz=recipe.ansatz, sampler=recipe.sampler)
    state.network.to(device)
    driver, found = (
        Driver(Sampling(state, replace(recipe, steps=6), MemoryBudget.of(system, 1))),
        [],
    )
    while not driver.is_finished:
        driver.step()
        found.append(float(driver.estimate.energy))
    given = state.network, driver.export().bits, 0, ALONE, state.sampler
    return [*found, anqs.Evaluation(samples=100).by_sampling(system, *given)[1]["energy"]]


if __name__ == "__main__":
    library = register()
    recipes = [anqs.Recipe.named(name) for name in ("refined", "recurrent", "rbm")]
    recipes += [
        replace(anqs.Recipe.paper(), optimizer=torch.optim.Adam),
        anqs.Recipe(optimizer=anqs.MinSR),
    ]
    print(
        json.dumps([[energies(recipe, device) for device in ("cpu", DEVICE)] for recipe in recipes])
    )
