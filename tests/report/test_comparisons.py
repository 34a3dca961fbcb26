import numpy as np
import pytest
from scipy import stats

import anqs
from anqs.errors import StorageError
from anqs.report.comparisons import Ratio, comparisons
from anqs.report.jobs import find_jobs
from anqs.report.tables import difference_rows
from anqs.runs import stored
from tests.helpers import read_rows


@pytest.fixture
def add_curve(add_job):
    """A job whose error is `scale` / step, in Ha. Its clock runs `pace` times its processor's."""

    def add(*overrides, scale=1.0, steps=10, cost=1, pace=1, threads=1, **results):
        job = add_job(*overrides, steps=steps, threads=threads, processes=1, **results)
        rows = (f"{n},{n * cost * pace},{n * cost},{scale / n},7\n" for n in range(1, steps + 1))
        header = "step,seconds,cpu_seconds,error,distinct_samples\n"
        (job / stored.METRICS).write_text(header + "".join(rows))

    return add


def test_the_interval_is_that_of_a_paired_t_test():
    before, after = np.random.default_rng(0).lognormal(size=(2, 5))
    expected = stats.ttest_rel(np.log(after), np.log(before)).confidence_interval(0.95)
    ratio = Ratio.of(after / before)
    assert (ratio.low, ratio.high) == pytest.approx(np.exp(expected))
    assert ratio.value == pytest.approx(stats.gmean(after) / stats.gmean(before))


@pytest.mark.parametrize(
    ("ratios", "text"),
    [
        ([57], "57, not settled"),
        ([0.5, 0.5], "0.5, not settled"),
        ([1, 1, 1], "1 (1 to 1), not settled"),
        ([1.02, 1.02, 1.02], "1.02 (1.02 to 1.02)"),
        ([0.5, 1, 2], "1 (0.18 to 5.6), not settled"),
        ([0.05, 0.1, 0.2], "0.1 (0.018 to 0.56)"),
    ],
)
def test_a_difference_says_when_it_is_not_settled(ratios, text):
    assert str(Ratio.of(ratios)) == text


def test_pairs_show_what_the_spread_of_the_seeds_hides(add_curve, tmp_path, figures):
    for seed, scale in enumerate((0.01, 1, 100)):
        add_curve("pruning=mu", f"seed={seed}", scale=scale, steps_to_chemical_accuracy=8)
        add_curve("pruning=du", f"seed={seed}", scale=scale / 2, steps_to_chemical_accuracy=None)
    add_curve("pruning=du", "seed=3", scale=1e6)
    add_curve("pruning=mu", "seed=3", state="failed")
    assert "0.5 (0.5 to 0.5)" in anqs.write_report(tmp_path).read_text()
    rows = read_rows(tmp_path / "report_differences.csv")
    assert [row["measure"] for row in rows] == ["error at equal steps", "error at equal time"]
    assert {(r["change"], r["seeds"], r["settled"]) for r in rows} == {
        ("pruning: mu → du", "3", "True")
    }
    assert figures["differences"].axes[0].lines[-1].get_xdata() == pytest.approx([0.5])


@pytest.mark.parametrize(("threads", "ratio", "time"), [(1, 2, "10.0 s of CPU"), (2, 10, "10.0 s")])
def test_budgets_are_equal_and_side_effects_are_named(threads, ratio, time, add_curve, tmp_path):
    add_curve("ansatz=a", threads=threads, n_weights=100)
    add_curve("ansatz=b", steps=40, cost=2, pace=5, threads=threads, n_weights=3000)
    (row,) = difference_rows(find_jobs(tmp_path))
    assert row["error at equal steps"] == "1, not settled"
    assert row["error at equal time"] == f"{ratio}, not settled"
    assert row["compared at"] == f"10 steps, {time}"
    assert row["also differs"] == "steps 10 → 40; weights 100 → 3,000"


def test_only_one_key_changes_at_a_time(add_curve, tmp_path):
    for rate in range(1, 6):
        for pruning in ("mu", "du"):
            add_curve(f"optimizer.lr={rate}", f"pruning={pruning}")
    add_curve("optimizer.lr=1", "pruning=mu2", name="another")
    changes = [each.change for each in comparisons(find_jobs(tmp_path))]
    rates = [f"optimizer.lr: 1 → {rate}" for rate in range(2, 6)]
    assert sorted(changes) == sorted(2 * rates + 5 * ["pruning: mu → du"])


@pytest.mark.parametrize("name", ["report_differences.csv", "report_ablation.pdf"])
def test_a_file_of_the_users_is_kept(name, add_job, tmp_path, figures):
    add_job()
    (tmp_path / name).write_text("mine")
    with pytest.raises(StorageError, match=name):
        anqs.write_report(tmp_path)
    assert (tmp_path / name).read_text() == "mine"
