import logging
import sys

import numba
import pytest

from anqs.core import progress
from anqs.core.progress import Phase, StatusLine, showing_progress


def screen(written):
    """What a terminal is left showing."""
    lines = []
    for line in written.split("\n"):
        shown = ""
        for part in line.split("\r"):
            shown = part + shown[len(part) :]
        lines.append(shown.rstrip())
    return lines


def test_a_terminal_keeps_only_the_notes_and_warnings(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with progress.showing("Setting up"):
        logging.getLogger("anqs.part").info("A phase with a name that is longer than the rest.")
        progress.note("A note")
        progress.count("vmc", 5, 10, "steps", "a remark")
        progress.say("A warning")
        progress.say("A warning")
    written = capsys.readouterr().err
    assert "vmc: 5/10 steps |##########          | [00:00] a remark" in written
    assert screen(written) == ["A note", "A warning", ""]


def test_a_log_gets_a_line_only_now_and_then(capsys, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    line = StatusLine("", is_moving=False, job="", may_redraw=True)
    line.begin(Phase("Waiting.", began=0))
    for now[0] in range(100):
        line.move()
    seconds = [*range(5, 61, 5), 90]
    clocks = [f"Waiting [{s // 60:02}:{s % 60:02}]" for s in seconds]
    assert capsys.readouterr().err.splitlines() == ["Waiting.", *clocks]


@pytest.mark.parametrize("width", [0, 30, 60, 200])
def test_a_bar_takes_only_the_room_that_is_left(width):
    phase = Phase("vmc", "steps", 0, 1500, 3000, "E -1.0")
    assert len(phase.text(width=width)) <= max(width, len(phase.text()))
    assert ("#" in phase.text(width=width)) == (width >= 60)


def test_compilation_is_announced_once_and_counted(capsys, monkeypatch):
    asides = []
    monkeypatch.setattr("anqs.core.progress.NOTICEABLE_SECONDS", 0)
    monkeypatch.setattr(progress, "set_aside", asides.append)
    inner = numba.njit(lambda x: x + 1)

    @numba.njit
    def _outer(x):
        return inner(x)

    with showing_progress(True), showing_progress(True):
        assert (_outer(1), _outer(2)) == (2, 3)
    assert asides == ["compiling kernel 1: outer", ""]
    assert capsys.readouterr().err.count("Compiling") == 1
