"""Making a network for a problem, and checking one that a user has written."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch

from anqs.ansatz import even_spin
from anqs.ansatz.layout import Layout
from anqs.ansatz.real_nade import RealNADE, is_large
from anqs.ansatz.wave_function import WaveFunction, as_complex
from anqs.core.bits import tree_order
from anqs.errors import AnqsError, InputError, require, settings_of
from anqs.subspace.probes import probe_strings
from anqs.symmetry.group import Group
from anqs.symmetry.pruning import Pruning
from anqs.systems.layouts import layout_of
from anqs.systems.mean_field import mean_field_of
from anqs.systems.problem import Problem
from anqs.variational.description import options_of


def may_have_even_spin(problem: Problem) -> bool:
    """Whether its H and its sector have the spin flip, and no projection is asked for."""
    is_plain = problem.system.has_electrons and problem.asked is None
    return is_plain and problem.operations.spin_flip is not None


def _derived(
    name: str, ansatz: Callable[..., WaveFunction], problem: Problem, pruning: Pruning, group: Group
) -> Any:
    """The value of the option `name`, for a run that starts projected on this `group`."""
    system, sector, (kind, options) = problem.system, problem.sector, options_of(ansatz)
    if name == "even_spin":
        # A small system needs no such help, and its network may as well find a triplet.
        gains = kind is RealNADE and is_large(problem.reference)
        fits = gains and even_spin.fits(problem.reference, pruning, options["qubits_per_level"])
        return fits and may_have_even_spin(problem)
    if name == "spins":
        return "magnetisation" in system.conserved
    if name == "mean_field":
        return mean_field_of(system, sector, "spin_flip" in group.generators)
    if name == "translations":
        # Shared weights would leave nothing of any other momentum.
        is_asked = any(name.startswith("translation") for name in problem.group.generators)
        return np.arange(sector.n_qubits)[None] if is_asked else problem.operations.shifts()
    require(name == "layout", f"No option {name!r} of a network can be derived from the system.")
    layout = layout_of(system, sector)
    if problem.asked is None:
        return layout
    # The sign rule is exact for the ground state alone.
    return replace(layout, signs=replace(layout.signs, frustration=layout.signs.frustration or 1.0))


def make_network(
    ansatz: Callable[..., WaveFunction],
    problem: Problem,
    pruning: Pruning,
    seed: int,
    layout: Layout | None = None,
    is_stored: bool = False,
    group: Group | None = None,
) -> WaveFunction:
    """A stored `layout` replaces the derived one, and a network that `is_stored` needs no start.

    The start is made to suit the `group` that it will be projected on.
    """
    kind, options = options_of(ansatz)
    if layout is not None:
        ansatz, options["layout"] = partial(ansatz, layout=layout), layout
    for name in getattr(kind, "derived", ()):
        if options.get(name, False) is None and not (is_stored and name in kind.starting):
            value = _derived(name, ansatz, problem, pruning, group or problem.group)
            ansatz = partial(ansatz, **{name: value})
    with torch.random.fork_rng(devices=[]), settings_of("ansatz"):
        torch.default_generator.manual_seed(seed)  # torch.manual_seed would reseed the GPUs too.
        network = ansatz(problem.sector, pruning, problem.reference)
    require(
        isinstance(network, WaveFunction),
        f"{type(network).__name__} must subclass anqs.WaveFunction or anqs.Ansatz.",
    )
    require(
        is_stored or not getattr(network, "has_even_spin", False) or may_have_even_spin(problem),
        "ansatz.even_spin needs electrons whose H and sector have the spin flip, and goes with no "
        "symmetry.spin_flip, symmetry.momentum or symmetry.point_group.",
    )
    return network


def require_sound(network: WaveFunction) -> None:
    """Refuse a user's network unless it gives each string one finite amplitude, and a gradient."""
    if type(network).__module__.startswith("anqs."):
        return
    name, bits = type(network).__name__, probe_strings(network.sector, 16)
    bits = bits[tree_order(bits)]
    require(list(network.parameters()), f"{name} has no parameters to train.")
    try:
        pairs = network(network.prepare(bits))
        first, again, fewer = (network.log_psi(part) for part in (bits, bits, bits[::3]))
    except AnqsError:
        raise
    except NotImplementedError:
        raise InputError(
            f"{name} must write one method: log_amplitudes for a WaveFunction, logits for an "
            "Ansatz, or initial_carry and step for a RecurrentAnsatz."
        ) from None
    except (RuntimeError, TypeError, ValueError, IndexError) as error:
        raise InputError(f"{name} fails on {len(bits)} strings of the sector: {error}") from error

    def agree(values: np.ndarray, others: np.ndarray) -> bool:
        return np.allclose(np.exp(values - others), 1, atol=1e-3 + 1e-5 * np.abs(values).max())

    require(np.isfinite(first).all(), f"{name} gives amplitudes whose logarithm is not finite.")
    require(
        np.allclose(first, again, rtol=1e-5, atol=1e-5),
        f"{name} is not deterministic: two calls differ. Remove its dropout or noise.",
    )
    require(
        agree(first[::3], fewer),
        f"{name} gives a string an amplitude that depends on the others in the batch. Remove its "
        "batch normalisation, or whatever else mixes the rows.",
    )
    require(
        agree(first, as_complex(pairs)),
        f"{name}.log_psi differs from its forward, which is trained. Override forward alone.",
    )
    is_trivial = network.sector.size == 1
    require(pairs.requires_grad or is_trivial, f"{name} does not depend on its parameters.")
