"""What the progress bar says during training."""

from collections.abc import Mapping

from anqs.core import progress
from anqs.core.references import Units
from anqs.variational.driver import Driver


def show_step(driver: Driver, max_steps: int, latest: Mapping[str, float], units: Units) -> None:
    """`max_steps` is Lightning's, so -1 for no limit. `latest` is the last row of metrics."""
    number, stages = len(driver.ends), driver.stages
    label = driver.stage.name + f" (stage {number + 1}/{len(stages)})" * (len(stages) > 1)
    ends = [end for end in (driver.last_step, max_steps) if end is not None and end > 0]
    remark = f"E {latest['energy']:z.6f}" if "energy" in latest else ""
    if "error" in latest:
        remark += f", error {units.with_unit(latest['error'], 3)}"
    progress.count(label, driver.feed.step, min(ends, default=None), "steps", remark)
