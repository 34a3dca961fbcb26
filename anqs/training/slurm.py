"""Slurm: putting a job back in the queue, and finding its run again afterwards.

- On SIGUSR1 or SIGUSR2 a run saves, and calls `scontrol requeue`. During the set-up or the final
  evaluation it requeues at once, and that part is repeated. A handler of your own stays in place.
- On SIGTERM it saves and exits, and requeues only if `scontrol show job` reports a preemption.
  Under submitit it saves and goes on, and submitit's own signal waits until it has saved.
- After SIGKILL, a requeued job continues from the last periodic checkpoint.

The default run directory is named after the time, so a job notes it in `outputs/.slurm` and goes
back to it. Lightning's `hpc_ckpt` files are neither written nor read. From Python, `solve` raises
`RunInterruptedError` after requeueing.
"""

import hashlib
import json
import os
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from anqs.core.files import write_text
from anqs.errors import RunInterruptedError

WARNING_SIGNALS = (signal.SIGUSR1, signal.SIGUSR2)
# Ends a job that never gets through its set-up or its evaluation in the time that it has.
MAX_REQUEUES = 100
NOTES = Path("outputs/.slurm")


def job_id() -> str | None:
    """As `scontrol` takes it; None outside a job."""
    array, task = os.environ.get("SLURM_ARRAY_JOB_ID"), os.environ.get("SLURM_ARRAY_TASK_ID")
    job = f"{array}_{task}" if array and task else os.environ.get("SLURM_JOB_ID", "")
    return job if re.fullmatch(r"\d+(_\d+)?", job) else None


def _number(variable: str) -> int:
    value = os.environ.get(variable, "")
    return int(value) if value.isdecimal() else 0


def started_tasks() -> int:
    """How many copies of this program Slurm has started. A batch script or a shell is one."""
    in_script = os.environ.get("ENVIRONMENT") == "BATCH" and "SLURM_STEP_ID" not in os.environ
    in_shell = os.environ.get("SLURM_JOB_NAME") in ("bash", "interactive")
    return 1 if in_script or in_shell else max(_number("SLURM_NTASKS"), 1)


def is_submitits(handler: Any) -> bool:
    return str(getattr(handler, "__module__", "")).startswith("submitit.")


def is_bypassed(handler: Any) -> bool:
    """Under submitit a job outlives SIGTERM, and waits for the signal that requeues it."""
    return is_submitits(handler) and handler.__name__ == "bypass"


def asks_to_requeue(handler: Any) -> bool:
    return handler is _stop_at_once or (is_submitits(handler) and not is_bypassed(handler))


class _Warned(BaseException):
    """Not an Exception, so that no library swallows it."""


def _stop_at_once(number: int, _frame: Any) -> None:
    raise _Warned(number)


@contextmanager
def requeueing(saves: bool = True) -> Iterator[None]:
    """Requeue the job if a warning signal or preemption ends the block.

    Training holds such signals back until it has saved. Before and after it nothing needs saving.

    Args:
        saves: false for a run with no directory, which would only start again.
    """
    if threading.current_thread() is not threading.main_thread() or not saves:
        yield
        return
    is_nested = any(signal.getsignal(number) is _stop_at_once for number in WARNING_SIGNALS)
    with ExitStack() as undo:
        for number in WARNING_SIGNALS:
            if job_id() and signal.getsignal(number) == signal.SIG_DFL:
                undo.callback(signal.signal, number, signal.signal(number, _stop_at_once))
        try:
            yield
        except (_Warned, RunInterruptedError) as stop:
            if is_nested:
                raise
            if isinstance(stop, _Warned):
                stop = RunInterruptedError("Stopped by Slurm's warning signal.", stop.args[0])
            stop.requeued = _requeue(stop.signal_number)
            raise stop from None


def _requeue(number: int) -> str:
    """Requeue if that is what the signal calls for, and say what came of it."""
    handler: Any = signal.getsignal(number)
    job = job_id()
    if not asks_to_requeue(handler) and not (number == signal.SIGTERM and _is_preempted()):
        return ""
    lightning = sys.modules.get("lightning_fabric.utilities.rank_zero")
    if lightning.rank_zero_only.rank if lightning else _number("SLURM_PROCID"):
        # Slurm may answer a task's failure by killing the one that is about to requeue.
        raise SystemExit(0)
    if is_submitits(handler):
        handler(number, None)
        return ""
    if _number("SLURM_RESTART_COUNT") >= MAX_REQUEUES:
        return f"\nJob {job} is not requeued: it has started {MAX_REQUEUES} times already."
    # Slurm answers with SIGTERM, maybe before scontrol returns.
    before = signal.signal(signal.SIGTERM, signal.SIG_IGN)
    try:
        _scontrol("requeue", str(job))
    except (OSError, subprocess.SubprocessError) as error:
        reason = getattr(error, "stderr", None) or error
        return f"\nJob {job} could not be requeued: {str(reason).strip()}"
    finally:
        signal.signal(signal.SIGTERM, before)
    return f"\nJob {job} is requeued, and will continue by itself."


def _is_preempted() -> bool:
    """`scancel` sends SIGTERM too, and a cancelled job must stay so."""
    if job := job_id():
        with suppress(OSError, subprocess.SubprocessError):
            return bool(re.search(r"\bPreemptTime=\d", _scontrol("show", "job", job)))
    return False


def _scontrol(*arguments: str) -> str:
    command = ["scontrol", *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True, timeout=60).stdout


def _note() -> Path:
    """The file that names the run directory of this command in this job."""
    command = hashlib.sha256(os.fsencode("\0".join(sys.argv))).hexdigest()[:16]
    return NOTES / f"{job_id()}-{command}.json"


def note_directory(directory: Path) -> None:
    """Let `earlier_directory` find a run whose name holds the time at which it began."""
    # All the tasks of one command share a note, which is the first task's.
    if job_id() and not (_number("SLURM_PROCID") and _note().exists()):
        with suppress(OSError):
            write_text(_note(), json.dumps(str(directory)))


def earlier_directory() -> str | None:
    """Where this command ran before its job was requeued, if it did."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        if job_id():
            directory = Path(json.loads(_note().read_bytes()))
            if _number("SLURM_RESTART_COUNT") or _was_interrupted(directory):
                return str(directory)
    return None


def _was_interrupted(directory: Path) -> bool:
    return json.loads((directory / "status.json").read_bytes())["state"] == "interrupted"
