"""The NADE, the GRU and the transformer under `recipe=vmc`, on seed 0."""

from collections.abc import Sequence

import anqs
from benchmarks.harness import Table, arguments_of, shown, system_of

SYSTEMS = {"n2": ["molecule=n2"], "h10": ["molecule=h_chain", "molecule.n_atoms=10"]}
MAX_SECONDS = 60


def main(cases: Sequence[str]) -> None:
    table = Table(
        "system", "ansatz", "weights", "network_energy - FCI / mHa", "steps", "s", "ended by"
    )
    for name in cases or SYSTEMS:
        system = system_of(SYSTEMS[name])
        for ansatz in ("real_nade", "gru", "transformer"):
            options = "recipe=vmc", f"ansatz={ansatz}", f"trainer.max_time={MAX_SECONDS}"
            result = anqs.solve(system, **arguments_of([*options, "evaluation.correction=false"]))
            summary, network = result.summary, result.summary["network_energy"]
            assert result.network is not None
            error = shown(network["value"] - summary["references"]["fci"], ".3f", 1e3)
            table.add(
                name,
                ansatz,
                f"{sum(weight.numel() for weight in result.network.parameters()):,}",
                error + (f" ± {1e3 * network['error']:.3f}" if network["error"] else ""),
                summary["steps"],
                f"{summary['train_seconds']:.0f}",
                summary["stopped_by"],
            )
