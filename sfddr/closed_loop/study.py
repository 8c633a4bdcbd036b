"""Four arms on the same lives: sensor faults or none, engine or none."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sfddr.closed_loop.trial import Course, Protocol, run_trial
from sfddr.glossary import LOW, MINUTES_A_DAY, VERY_LOW, Floats
from sfddr.simulation.routine import SLOT_MINUTES
from sfddr.simulation.uva_padova import ADULTS

HIGH = 180.0  # mg/dL
_RESAMPLES = 10_000


class Arm(NamedTuple):
    faults: bool
    engine: bool


ARMS = tuple(Arm(faults, engine) for faults in (False, True) for engine in (False, True))


class Outcomes(NamedTuple):
    """A value for each person. Times are in % and of blood glucose; insulin is in U a day."""

    in_range: Floats
    below_70: Floats
    below_54: Floats
    above_180: Floats
    given: Floats  # beyond what was due on fault-free readings, summed over the steps
    withheld: Floats  # short of it, likewise
    misdosed: Floats  # both together
    diverged: Floats  # the steps' absolute differences from this arm's twin without faults


class Estimate(NamedTuple):
    value: float
    lower: float  # of a 95 % interval
    upper: float


def run_study(protocol: Protocol, people: Sequence[str] = ADULTS) -> dict[Arm, list[Course]]:
    return {arm: [run_trial(name, protocol, **arm._asdict()) for name in people] for arm in ARMS}


def outcomes(study: dict[Arm, list[Course]], arm: Arm) -> Outcomes:
    pairs = zip(study[arm], study[arm._replace(faults=False)], strict=True)
    return Outcomes._make(np.array([_outcome(course, twin) for course, twin in pairs]).T)


def _outcome(course: Course, twin: Course) -> list[float]:
    glucose, excess = course.blood_glucose, course.insulin - course.due
    times = (glucose >= LOW) & (glucose <= HIGH), glucose < LOW, glucose < VERY_LOW, glucose > HIGH
    units = excess.clip(min=0), (-excess).clip(min=0), abs(excess), abs(course.insulin - twin.insulin)
    return [
        *(100 * time.mean() for time in times),
        *(MINUTES_A_DAY / SLOT_MINUTES * step.mean() for step in units),
    ]


def paired(compare: Callable[[Floats, Floats], Floats], first: Floats, second: Floats) -> Estimate:
    """`compare` of two arms' means, with a percentile bootstrap that resamples whole people."""
    people = np.random.default_rng(0).integers(len(first), size=(_RESAMPLES, len(first)))
    resampled = compare(first[people].mean(axis=1), second[people].mean(axis=1))
    value = compare(first.mean(keepdims=True), second.mean(keepdims=True))
    return Estimate(value.item(), *np.quantile(resampled, (0.025, 0.975)).tolist())
