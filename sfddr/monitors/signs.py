"""What the two detectors look at: the last hours, beside what is usual for the person.

Each stage gives a row of signs for each slot, NaN where there is too little to go on.
"""

import numpy as np

from sfddr.glossary import SENSOR_FLOOR, Floats
from sfddr.intake.screening import at_ceiling
from sfddr.monitors.residuals import Residuals
from sfddr.monitors.trail import Trail
from sfddr.stage import Samples, Stage, record

_NEAR_FLOOR = SENSOR_FLOOR + 10


class InfusionSigns(Stage):
    """The model's residuals, and the insulin and carbs that were at work meanwhile."""

    _HOURS = (0.5, 1, 1.5, 2, 3, 4, 6)

    def __init__(self, interval: float) -> None:
        self._residuals = Residuals(interval)
        self._near = Trail(interval, self._HOURS, [0, 0, 0, 0.5, 0, 0, 150, 0])
        self._spread = Trail(interval, (6,), [0.3, 40])
        self.state = _parts(self, "_residuals", "_near", "_spread")

    def process(self, samples: Samples) -> Floats:
        glucose = samples.glucose
        change, residual, insulin, carbs = self._residuals.process(samples)
        logged = np.isfinite(insulin)
        steep, fall = np.maximum(np.abs(change) - 2.5, 0), np.maximum(-change, 0)
        means = self._near.process(
            residual,
            np.clip(change, -4, 4),
            np.where(logged, insulin, 0.0),
            carbs,
            np.minimum(steep, 10),
            np.minimum(fall, 4),
            glucose,
            np.where(np.isnan(glucose), np.nan, at_ceiling(glucose)),
        )
        residuals, changes, insulins, meals, steeps, falls, levels, ceiling = means.recent
        usual_carbs, usual_level = means.usual[3], means.usual[6]
        scatter, swing = self._spread.process(
            np.abs(residuals[3]), np.abs(glucose - usual_level)
        ).usual + [[0.02], [3.0]]
        rows = [
            *np.arcsinh(residuals / scatter),
            *changes,
            *np.arcsinh(insulins[[0, 3, 5, 6]]),
            *np.arcsinh(meals[[0, 1, 3, 5, 6]]),
            *np.sqrt(np.abs(steeps[[3, 5]])),
            *np.sqrt(np.abs(falls[[1, 3, 5]])),
            *np.arcsinh((np.array([glucose, levels[-1]]) - usual_level) / swing),
            np.log(glucose),
            ceiling[1],
            np.log(scatter),
            np.log(swing),
            np.arcsinh(usual_carbs),
            np.log(means.experience),
            logged,
        ]
        return np.array(rows).T


class FadingSigns(Stage):
    """How the level and the movement of the readings have shrunk."""

    _HOURS = (1, 3, 6, 12, 18)

    def __init__(self, interval: float) -> None:
        self._interval = interval
        self._last = _Previous(round(60 / interval))
        self._trail = Trail(interval, self._HOURS, [150, 0.85, 0.55, 3.0 / interval, 0])
        self.state = _parts(self, "_last", "_trail")

    def process(self, samples: Samples) -> Floats:
        glucose = samples.glucose
        hour_ago, before, previous = self._last.process(glucose)
        means = self._trail.process(
            glucose,
            np.minimum(np.abs(glucose - previous) / self._interval, 4),
            np.minimum(np.abs(glucose - hour_ago) / 60, 4),
            np.minimum(np.abs(glucose - 2 * previous + before) / self._interval, 4),
            np.where(np.isnan(glucose), np.nan, glucose < _NEAR_FLOOR),
        )
        recent, usual = np.log(means.recent[:4] + 0.03), np.log(means.usual[:4] + 0.03)
        rows = [
            *(recent - usual[:, None]).reshape(-1, len(glucose)),
            *usual,
            *means.recent[4, :3],
            np.log(glucose),
            np.log(means.experience),
        ]
        return np.array(rows).T


class _Previous(Stage):
    """The readings `far`, two and one slots back."""

    def __init__(self, far: int) -> None:
        self.state = np.zeros(1, record(glucose=far))
        self.state["glucose"] = np.nan

    def process(self, glucose: Floats) -> tuple[Floats, Floats, Floats]:
        kept, count = self.state["glucose"][0], len(glucose)
        joined = np.concatenate([kept, glucose])
        kept[:] = joined[count:]
        return joined[:count], joined[-count - 2 : -2], joined[-count - 1 : -1]


def _parts(owner: Stage, *names: str) -> tuple:
    from collections import namedtuple

    return namedtuple("State", [n[1:] for n in names])(*(getattr(owner, n).state for n in names))
