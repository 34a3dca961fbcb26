import re

import pytest

import anqs
from anqs.core.files import write_json
from anqs.report import boxes, lines
from anqs.report.jobs import find_jobs
from anqs.report.run_plots import write_convergence_plot
from anqs.report.style import count_axis, figure_at
from anqs.runs import stored


def legend_of(figure):
    """The colour and marker of each entry, in order."""
    (legend,) = figure.legends
    pairs = zip(legend.get_texts(), legend.legend_handles, strict=True)
    return {
        text.get_text(): (handle.get_color(), handle.get_marker())
        for text, handle in pairs
        if hasattr(handle, "get_marker")
    }


def test_a_variant_has_one_colour_and_place(add_job, tmp_path, figures):
    add_job("pruning=du", name="first", state="failed")
    for pruning in ("du", "mu2"):
        add_job(f"pruning={pruning}", name="a")
    for pruning in ("du", "mu2", "mu"):
        add_job(f"pruning={pruning}", name="b")
    anqs.write_report(tmp_path)
    colours = [
        [(label, colour) for label, (colour, _) in legend_of(figures[name]).items()][:3]
        for name in ("errors", "ablation", "times", "convergence", "samples")
    ]
    assert [label for label, _ in colours[0]] == ["mu", "mu2", "du"]
    assert colours == [colours[0]] * 5


def test_many_variants_are_in_numerical_order_and_all_differ(add_job, tmp_path, figures):
    rates = ["1e-05", "0.001", *map(str, range(2, 12))]
    for rate in sorted(rates):
        add_job(f"optimizer.lr={rate}")
    jobs = find_jobs(tmp_path)
    boxes.draw_errors(tmp_path / "errors.png", jobs)
    lines.draw_convergence(tmp_path / "convergence.png", jobs)
    entries, in_lines = (list(legend_of(figure).items())[:12] for figure in figures.values())
    assert [label for label, _ in entries] == [f"optimizer.lr={rate}" for rate in rates]
    assert entries == in_lines and len({look for _, look in entries}) == 12


def test_a_scan_keeps_its_curve_when_the_name_changes(add_job, tmp_path, figures):
    for size in (10, 4, 6):
        add_job("molecule=h_chain", f"molecule.n_atoms={size}", name=f"H{size}")
    page = anqs.write_report(tmp_path).read_text()
    energies, _ = figures["scan"].axes
    assert list(energies.lines[-1].get_xdata()) == [4, 6, 10]
    assert 'alt="Scan"' in page and 'alt="Final errors"' not in page


def test_a_figure_that_repeats_another_is_left_out(add_job, tmp_path, figures):
    jobs = [add_job(f"pruning={name}", references={"fci": -1.0}) for name in ("mu", "du")]

    def titles(lowest, sampled):
        results = {"energy": -0.99, "vmc_energy": sampled, "lowest_estimate_biased_low": lowest}
        for path in (job / stored.RESULT for job in jobs):
            write_json(path, stored.read_json(path) | results)
        return set(re.findall(r'alt="([^"]+)"', anqs.write_report(tmp_path).read_text()))

    always = {"Pruning and symmetry", "Times", "Convergence", "Samples"}
    assert titles(lowest=-0.999, sampled=-0.99) == always | {"The paper&#39;s figure of merit"}
    assert titles(lowest=-0.9901, sampled=-0.99) == always
    assert not list(tmp_path.glob("report_lowest.*"))
    assert titles(lowest=-0.9901, sampled=-0.9) == always | {"Final errors"}


def test_the_ablation_comes_first_with_its_boxes_labelled(add_job, tmp_path, figures):
    for symmetry in ("full", "number_spin"):
        for pruning in ("du", "mu"):
            job = add_job(f"pruning={pruning}", f"symmetry={symmetry}")
            rows = "step,n_samples,samples_discarded\n1,200,50\n2,1000,100\n"
            (job / stored.METRICS).write_text(rows)
    page = anqs.write_report(tmp_path).read_text()
    assert re.search("<h2>(.*)</h2>", page)[1] == "Pruning and symmetry"
    (axes,) = figures["ablation"].axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["number_spin", "full"]
    assert [tick.get_text() for tick in axes.get_xticklabels(minor=True)] == ["mu", "du"] * 2
    assert list(figures["samples"].axes[0].lines[0].get_ydata()) == [25, 10]


@pytest.mark.parametrize("values", [(127, 128), (3, 3), (0.4, 5), (1e-4, 1e12), (0, 0), (0, 1e9)])
def test_ticks_have_one_format(values, tmp_path, figures):
    with figure_at(tmp_path / "ticks.png", 4, 3) as figure:
        axes = figure.subplots()
        axes.plot(values)
        count_axis(axes, "")
    low, high = axes.get_ylim()
    ticks = [tick for tick in axes.get_yticklabels(which="both") if tick.get_text()]
    shown = [tick.get_text() for tick in ticks if low <= tick.get_position()[1] <= high]
    assert low < min(values) and max(values) < high and len(shown) >= 2
    assert all(re.fullmatch("0|10⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", text) for text in shown)


@pytest.mark.parametrize(
    ("results", "remark"),
    [
        ({"energy": -2.0, "references": {"fci": -2.0}}, "10⁻⁴ or less"),
        ({"references": dict.fromkeys(("fci", "ccsd", "cisd", "ccsd_t"))}, "outside the axis"),
        ({}, None),
    ],
)
def test_a_plot_that_clamps_says_so(results, remark, add_job, figures):
    job = add_job(steps=16, **results)
    rows = "".join(f"{step},{-1.1 if step > 1 else 9}\n" for step in range(1, 17))
    (job / stored.METRICS).write_text("step,energy\n" + rows)
    write_convergence_plot(job, stored.read_json(job / stored.RESULT))
    entries = " ".join(legend_of(figures["convergence"]))
    assert re.findall("10⁻⁴ or less|outside the axis", entries) == [remark] * bool(remark)


@pytest.mark.parametrize("results", [{}, {"networks": [{"directory": "none", "energy": 0}]}])
def test_a_run_with_no_steps_on_record_has_its_plot(results, add_job, figures):
    job = add_job(name="", **results)
    (job / stored.METRICS).unlink()
    write_convergence_plot(job, stored.read_json(job / stored.RESULT))
    assert min(figures["convergence"].axes[0].get_ylim()) > 0


def test_a_reference_by_dmrg_is_not_called_fci(add_job, tmp_path, figures):
    add_job(fci_source="DMRG of someone")
    assert "FCI" not in anqs.write_report(tmp_path).read_text()
    assert "DMRG" in figures["convergence"].axes[0].get_ylabel()


def test_a_sweep_over_the_momentum_draws_the_dispersion(add_job, tmp_path, figures):
    energies = {10: -1.0, 0: -3.0, 2: -2.0}
    for k, energy in energies.items():
        add_job(f"symmetry.momentum=[{k}]", energy=energy)
    anqs.write_report(tmp_path)
    (axes,) = figures["dispersion"].axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["0", "2", "10"]
    assert axes.lines[0].get_xydata().tolist() == [[0, -3], [1, -2], [2, -1]]
    assert "differences" not in figures
