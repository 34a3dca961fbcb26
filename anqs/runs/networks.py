"""The network in a checkpoint. Nothing is imported on a checkpoint's word."""

import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import torch

import anqs.ansatz.backflow
import anqs.ansatz.complex_nade
import anqs.ansatz.gru
import anqs.ansatz.rbm
import anqs.ansatz.real_nade
import anqs.ansatz.transformer  # noqa: F401  (Defining a subclass is what registers it.)
from anqs.ansatz.layout import Layout
from anqs.ansatz.projected import projected
from anqs.ansatz.wave_function import WaveFunction
from anqs.errors import InputError, require
from anqs.subspace.proposals import largest
from anqs.symmetry.group import Group
from anqs.symmetry.pruning import Pruning
from anqs.systems.problem import Problem
from anqs.variational.description import options_of, plain
from anqs.variational.networks import make_network


def named_options(ansatz: Callable[..., WaveFunction]) -> list[str]:
    """The options that are stored only by their name, such as a class or a function."""
    return [name for name, value in options_of(ansatz)[1].items() if not _is_plain(value)]


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    if isinstance(value, Mapping):
        return all(isinstance(key, str) and _is_plain(entry) for key, entry in value.items())
    return plain(value) is value


def ansatz_weights(checkpoint: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the stage that the run exports."""
    if checkpoint.get("driver", {}).get("exports_best"):
        return checkpoint["driver"]["best"]["weights"]
    return {name.removeprefix("ansatz."): value for name, value in checkpoint["state_dict"].items()}


def stored_layout(header: Mapping[str, Any]) -> Layout | None:
    """It is stored, because the weights fit no other, however a later release would derive it."""
    return Layout.from_state(header["layout"]) if header.get("layout") else None


def _find(name: Any, kind: type) -> Any:
    """The layer or function of this name, beside the ansatz or among PyTorch's."""
    if isinstance(name, list):
        return [_find(entry, kind) for entry in name]
    if not isinstance(name, str):
        return name
    own = getattr(sys.modules[kind.__module__], name, None)
    if getattr(own, "__module__", None) == kind.__module__:
        return own
    for place in (torch.nn, torch.nn.functional):
        if callable(getattr(place, name, None)):
            return getattr(place, name)
    raise LookupError(name)


def _options(kind: type, header: Mapping[str, Any]) -> dict[str, Any]:
    options = {key: value for key, value in header["settings"]["ansatz"].items() if key != "kind"}
    defaults = options_of(kind)[1]
    # Format version 1 does not say which options are names.
    unsure = [name for name, value in options.items() if isinstance(value, str)]
    unsure = [name for name in unsure if not isinstance(defaults.get(name), str)]
    for name in header.get("named_options", unsure):
        if name in defaults and plain(defaults[name]) == options[name]:
            del options[name]
        elif "named_options" in header:
            options[name] = _find(options[name], kind)
        else:
            with suppress(LookupError):
                options[name] = _find(options[name], kind)
    return options


def _require_amplitudes(network: WaveFunction, bits: np.ndarray, psi: np.ndarray) -> None:
    """A name can bring back another object than it stood for: a layer's class for the layer."""
    rows = largest(np.abs(psi), 64)
    log_psi = network.log_psi(bits[rows])
    found = psi[rows[0]] * np.exp(log_psi - log_psi[0])
    require(np.allclose(found, psi[rows], atol=1e-3 * abs(found[0])), "the amplitudes differ")


def stored_network(
    checkpoint: Mapping[str, Any],
    problem: Problem,
    ansatz: Callable[..., WaveFunction] | None = None,
    state: tuple[np.ndarray, np.ndarray] | None = None,
    group: Group | None = None,
) -> WaveFunction | None:
    """None if its class is not imported, or its options cannot be made again from their names."""
    header = checkpoint["anqs"]
    pruning, layout = Pruning(**header["settings"]["pruning"]), stored_layout(header)
    kind, weights = (
        WaveFunction.kinds.get(header["settings"]["ansatz"]["kind"]),
        ansatz_weights(checkpoint),
    )
    if ansatz is None and kind is None:
        return None
    try:
        maker = ansatz or partial(kind, **_options(kind, header))  # type: ignore[arg-type, misc]
        network = make_network(maker, problem, pruning, 0, layout, is_stored=True).eval()
        if header["settings"].get("trainer", {}).get("precision") == "64-true":
            network.double()
        network.load_state_dict(weights)
        if state is not None and not type(network).__module__.startswith("anqs."):
            _require_amplitudes(projected(network, group or problem.group), *state)
    except Exception as error:  # Whatever a user's constructor raises.
        if ansatz is not None:
            raise InputError(f"That ansatz does not fit the stored weights: {error}") from error
        return None
    return network
