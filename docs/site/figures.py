"""`make figures`: the pictures of the README and of docs/method.md, from real sectors and runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import anqs
from anqs.symmetry.pruning import Masks
from anqs.symmetry.sector import UNPHYSICAL

FOLDER = Path(__file__).resolve().parents[1] / "figures"
BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "0.55"
CENTRED: dict[str, Any] = {"ha": "center", "va": "center"}
SAMPLES = 1000


@contextmanager
def figure_at(name: str, width: float, height: float) -> Iterator[Figure]:
    settings: Any = {"font.size": 10, "axes.spines.top": False, "axes.spines.right": False}
    with matplotlib.rc_context(settings):
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        figure.savefig(FOLDER / name, dpi=140)


def boxed(axes: Axes, x: float, y: float, text: str, colour: str = BLUE, **options: Any) -> Any:
    box = {"boxstyle": f"round,pad={options.pop('pad', 0.25)}", "fc": "white", "ec": colour}
    return axes.text(x, y, text, bbox=box, **CENTRED, **options)


def draw_tree(axes: Axes, masks: Masks, rng: np.random.Generator) -> int:
    """Split SAMPLES under an untrained network, to which 0 and 1 are alike; return those kept."""
    columns = count()

    def descend(state: int, prefix: str, n: int) -> tuple[float, int]:
        y = -len(prefix)
        if len(prefix) == masks.n_qubits:
            x = float(next(columns))
            axes.text(x, y - 0.6, prefix, family="monospace", size=9, **CENTRED)
            boxed(axes, x, y, str(n), GREEN, size=8.5)
            return x, n
        allowed, children = masks.allowed[state], masks.child[state]
        shares = rng.multinomial(n, allowed / allowed.sum())
        below = {
            bit: descend(children[bit], f"{prefix}{bit}", shares[bit])
            for bit in (0, 1)
            if children[bit] != UNPHYSICAL
        }
        x = float(np.mean([place for place, _ in below.values()]))
        for bit, side in enumerate((-1, 1)):
            if bit in below:
                axes.plot([x, below[bit][0]], [y, y - 1], color=BLUE, lw=1.3)
                continue
            colour, text = (
                (ORANGE, str(shares[bit])) if allowed[bit] else (GREY, "\N{MULTIPLICATION X}")
            )
            axes.plot([x, x + 0.26 * side], [y, y - 0.36], color=colour, lw=1.1)
            axes.text(x + 0.3 * side, y - 0.53, text, color=colour, size=8, **CENTRED)
        boxed(axes, x, y, str(n), size=8.5)
        return x, sum(kept for _, kept in below.values())

    return descend(0, "", SAMPLES)[1]


def draw_pruning() -> None:
    sector = anqs.VariationalState.of(anqs.h_chain(3, orbitals="canonical")).network.sector
    with figure_at("pruning.png", 10, 4.3) as figure:
        panels = figure.subplots(1, 3, sharey=True)
        for axes, (name, depth) in zip(
            panels, {"MU": 0, "MU-2": 2, "DU": None}.items(), strict=True
        ):
            masks = Masks.of(sector, anqs.Pruning(depth), 1)
            kept = draw_tree(axes, masks, np.random.default_rng(0))
            axes.set_title(f"{name} keeps {kept:,} of {SAMPLES:,}")
            axes.set(xticks=[], xlim=(-0.6, sector.size - 0.4), ylim=(-sector.n_qubits - 0.9, 0.4))
            axes.spines[:].set_visible(False)
            axes.tick_params(left=False)
        qubits = np.arange(1, sector.n_qubits + 1)
        panels[0].set_yticks(0.5 - qubits, [f"$x_{qubit}$" for qubit in qubits])


def draw_sampling(result: anqs.Result) -> None:
    rng, chances_of_1 = np.random.default_rng(3), (0.9, 0.7, 0.01)

    def split(axes: Axes, level: int, x: float, n: int) -> None:
        boxed(axes, x, -level, f"{n:,}", BLUE if n else GREY, color="black" if n else GREY)
        if n and level < len(chances_of_1):
            ones = rng.binomial(n, chances_of_1[level])
            for side, share in ((-1, n - ones), (1, ones)):
                child = x + side / 2**level
                axes.plot([x, child], [-level, -level - 1], color=BLUE if share else GREY, lw=1.2)
                split(axes, level + 1, child, share)

    with figure_at("sampling.png", 10, 3.2) as figure:
        tree, cost = figure.subplots(1, 2, width_ratios=(3, 2))
        split(tree, 0, 0, SAMPLES)
        labels = [f"$p(x_{k + 1} = 1) = {chance}$" for k, chance in enumerate(chances_of_1)]
        tree.set_yticks(-0.5 - np.arange(len(labels)), labels)
        tree.set(xticks=[], title="One binomial draw splits each node", ymargin=0.08)
        tree.spines[:].set_visible(False)
        tree.tick_params(left=False)
        sizes = 10 ** np.arange(1, 13)
        cost.loglog(sizes, [len(result.sample(int(n), 0)[0]) for n in sizes], "o-", color=BLUE)
        cost.axhline(result.summary["sector_size"], color=GREY, ls="--", label="the whole sector")
        cost.set(xlabel="samples, $N_s$", ylabel="distinct strings", title="A trained state of N₂")
        cost.legend(frameon=False, loc="lower right")


def draw_step() -> None:
    parts = {
        "1. Sample": "split $N_s$ down the\npruned tree",
        "2. Local energies": r"$E_\mathrm{loc}(x)$ of each" + "\ndistinct string",
        "3. Gradient": r"weigh $\nabla \ln \psi^*(x)$" + "\n" + r"by $E_\mathrm{loc}(x) - E$",
        "4. Update": "the optimiser moves\n" + r"the weights $\theta$",
    }
    arrow = {"arrowstyle": "-|>", "color": "0.3", "shrinkA": 4, "shrinkB": 4, "lw": 1.3}
    with figure_at("step.png", 10, 1.9) as figure:
        axes = figure.subplots()
        axes.set(xlim=(-0.45, 3.45), ylim=(-1, 0.75))
        axes.axis("off")
        for x, (title, text) in enumerate(parts.items()):
            boxed(axes, x, 0, text, pad=0.8)
            axes.text(x, 0.58, title, weight="bold", color=BLUE, **CENTRED)
            if x:
                axes.annotate("", (x - 0.35, 0), (x - 0.65, 0), arrowprops=arrow)
        axes.plot([3, 3, 0], [-0.42, -0.8, -0.8], color="0.3", lw=1.3)
        axes.annotate("", (0, -0.34), (0, -0.8), arrowprops=arrow | {"shrinkA": 0})
        boxed(axes, 1.5, -0.8, "the next step samples the new network", "white")


def draw_dissociation(results: dict[float, anqs.Result]) -> None:
    lengths, energies = list(results), np.array([result.energy for result in results.values()])
    looks = {
        "hf": ("Hartree-Fock", GREY, ":"),
        "ccsd_t": ("CCSD(T)", ORANGE, "--"),
        "fci": ("exact (FCI)", "black", "-"),
    }
    known = {
        key: np.array([getattr(result.references, key) for result in results.values()], float)
        for key in looks
    }
    with figure_at("dissociation.png", 10, 3.3) as figure:
        curve, errors = figure.subplots(1, 2)
        for key, (label, colour, line) in looks.items():
            curve.plot(lengths, known[key], line, color=colour, lw=1.3, label=label)
            if key != "fci":
                errors.semilogy(lengths, 1e3 * abs(known[key] - known["fci"]), line, color=colour)
        curve.plot(lengths, energies, "o", color=BLUE, label="anqs")
        errors.semilogy(lengths, 1e3 * (energies - known["fci"]), "o", color=BLUE)
        low, high = errors.get_ylim()
        errors.axhspan(low, 1.6, color=GREEN, alpha=0.1, lw=0)
        errors.text(lengths[-1], 1.2, "chemical accuracy", color=GREEN, ha="right", va="top")
        curve.set(xlabel="bond length / Å", ylabel="energy / Ha", ylim=(-107.72, -107.15))
        errors.set(xlabel="bond length / Å", ylabel="error / mHa", ylim=(low, high))
        figure.legend(frameon=False, loc="outside right center")


def main() -> None:
    draw_pruning()
    draw_step()
    results = {
        length: anqs.solve(anqs.from_preset("n2", bond_length=length), recipe=anqs.Recipe.refined())
        for length in (0.9, 1.0, 1.1, 1.25, 1.4, 1.6, 1.8, 2.0, 2.2)
    }
    draw_dissociation(results)
    draw_sampling(results[1.1])


if __name__ == "__main__":
    main()
