"""The target states of a run, with no training."""

import anqs
from anqs.excited.targets import find_targets
from anqs.runs.request import Request
from tests.helpers import problem_of


def targets_of(system, states, total_spin=None):
    parts = anqs.Recipe(), anqs.Pruning(), anqs.SymmetrySet(), 0, 0.0, None, anqs.Evaluation()
    return find_targets(problem_of(system), Request(system, *parts, states, total_spin))
