"""Set thresholds, weights, the window and interval widths on people kept aside."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sfddr.diagnosis.cann import Opinion
from sfddr.evaluation.scores import error_left, false_alarms, mean_sensitivity
from sfddr.evidence import Evidence
from sfddr.glossary import MISSING, Floats, Integers, is_fault
from sfddr.hindsight import settling
from sfddr.hindsight.case import CaseFile
from sfddr.judgement import Judge
from sfddr.model import Model
from sfddr.pipeline import Pipeline
from sfddr.reconciliation.replacement import Reconciled
from sfddr.reconciliation.selection import LONGEST_WINDOW
from sfddr.retraining.examples import fault_family
from sfddr.retraining.recipe import Recipe
from sfddr.settings import Settings
from sfddr.simulation.faults import inject
from sfddr.stage import Samples
from sfddr.tuning import PassTuning, Thresholds, Tuning

# False alarms a day, and % of readings flagged, that untouched traces may show.
BUDGETS = {
    "live": {"cautious": (0.5, 0.5), "balanced": (3.0, 2.2), "sensitive": (5.3, 5.0)},
    "hindsight": {"cautious": (0.5, 0.5), "balanced": (1.5, 1.6), "sensitive": (3.0, 3.2)},
}
COVERAGE = 0.9
_KEEP_RATIOS = (1.0, 0.7, 0.5, 0.35, 0.2)
_TERM_WEIGHTS = (0.0, 0.1, 0.25, 0.5)
_FORECAST_TRUSTS = (0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
_ERROR_WORTH = 100.0  # points of sensitivity that the whole error is worth
_LEAST_ENTER = 0.05
_VALIDATION_WIDE_SHARE = 0.15


class _Heard(NamedTuple):
    """All that comes before the tuned numbers, computed once."""

    evidence: Evidence
    opinions: Opinion
    case: settling.Case


class Trial:
    """A record, untouched and with faults, to judge again and again under other tunings."""

    def __init__(
        self, model: Model, record: Samples, family: Any, rng: np.random.Generator
    ) -> None:
        self._interval, self.truth = model.interval, record.glucose
        self.reading, self.label, _ = inject(record.glucose, rng, family, model.interval)
        self._untouched = _hear(model, record)
        self._faulted = _hear(model, record._replace(glucose=self.reading))

    def false_alarms(self, tuning: Tuning, which: str, settings: Settings) -> tuple[float, float]:
        return false_alarms(
            self._judge(self._untouched, tuning, which, settings)[0], self._interval
        )

    def outcome(
        self, tuning: Tuning, which: str, settings: Settings
    ) -> tuple[Integers, Reconciled]:
        return self._judge(self._faulted, tuning, which, settings)

    def figures(self, tuning: Tuning, which: str, settings: Settings) -> dict[str, float]:
        condition, reconciled = self.outcome(tuning, which, settings)
        alarms, flags = self.false_alarms(tuning, which, settings)
        return {
            "sensitivity": mean_sensitivity(self.label, condition, self.reading, self.truth),
            "error_left": error_left(reconciled.value, self.reading, self.truth),
            "false_alarms_a_day": alarms,
            "false_flags_pct": flags,
        }

    def _judge(
        self, heard: _Heard, tuning: Tuning, which: str, settings: Settings
    ) -> tuple[Integers, Reconciled]:
        if which == "live":
            judgement = Judge(self._interval, tuning, settings).process(*heard[:2])
            return judgement.condition, judgement.reconciled
        condition = settling.conditions(heard.case, tuning.hindsight.thresholds_for(settings))
        return condition, settling.reconcile(
            heard.case, condition, tuning.hindsight, settings, self._interval
        )


def _hear(model: Model, record: Samples) -> _Heard:
    evidence, opinions, judgement = Pipeline(model, Settings()).process(record)
    case_file = CaseFile(model.weights, model.interval)
    case_file.add(evidence, judgement)
    return _Heard(evidence, opinions, case_file.close())


def calibrate(
    model: Model, records: Sequence[Samples], recipe: Recipe, rng: np.random.Generator
) -> tuple[Tuning, dict[str, Any]]:
    """The tuning, and its figures on those records with injected faults."""
    record = Samples._make(map(np.concatenate, zip(*records, strict=True)))
    trial = Trial(model, record, fault_family(min(recipe.wide_share, _VALIDATION_WIDE_SHARE)), rng)
    tuning = _set_thresholds(trial, Tuning(), "live", "balanced", recipe.margin)
    for term in ("meal_weight", "insulin_weight"):
        rivals = [_changed(tuning, term, weight) for weight in _TERM_WEIGHTS]
        ratio = tuning.live.thresholds["balanced"].keep / tuning.live.thresholds["balanced"].enter
        fitted = [
            _set_thresholds(trial, t, "live", "balanced", recipe.margin, (ratio,)) for t in rivals
        ]
        tuning = max(fitted, key=lambda t: _merit(trial, t, "live", Settings()))
    for which, budgets in BUDGETS.items():
        for sensitivity in budgets:
            tuning = _set_thresholds(trial, tuning, which, sensitivity, recipe.margin)

    tuning = _least_error(
        trial, tuning, "window", range(1, LONGEST_WINDOW + 1), Settings(replacement="plain")
    )
    tuning = _least_error(trial, tuning, "forecast_trust", _FORECAST_TRUSTS, Settings())
    tuning = _set_widths(trial, tuning)
    figures = {
        f"{which} {name}": trial.figures(tuning, which, _settings(name))
        for which, budgets in BUDGETS.items()
        for name in budgets
    }
    return tuning, figures


def _settings(sensitivity: Any) -> Settings:
    return Settings(sensitivity=sensitivity)


def _changed(tuning: Any, name: str, value: Any) -> Any:
    return replace(tuning, **{name: value})


def _merit(trial: Trial, tuning: Tuning, which: str, settings: Settings) -> float:
    figures = trial.figures(tuning, which, settings)
    return figures["sensitivity"] - _ERROR_WORTH * figures["error_left"]


def _set_thresholds(
    trial: Trial,
    tuning: Tuning,
    which: str,
    sensitivity: str,
    margin: float,
    ratios: Sequence[float] = _KEEP_RATIOS,
) -> Tuning:
    """Of the lowest pairs of thresholds that keep to the budget, the one that does most good."""
    settings, budget = _settings(sensitivity), margin * np.array(BUDGETS[which][sensitivity])

    def tuned(enter: float, ratio: float) -> Tuning:
        old: PassTuning = getattr(tuning, which)
        thresholds = old.thresholds | {sensitivity: Thresholds(enter, enter * ratio)}
        return _changed(tuning, which, replace(old, thresholds=thresholds))

    def lowest(ratio: float) -> Tuning:
        return tuned(
            _bisect(lambda p: all(trial.false_alarms(tuned(p, ratio), which, settings) <= budget)),
            ratio,
        )

    return max(map(lowest, ratios), key=lambda t: _merit(trial, t, which, settings))


def _bisect(acceptable: Callable[[float], bool]) -> float:
    """The lowest acceptable probability, to 0.001."""
    low, high = _LEAST_ENTER, 1.0
    while high - low > 0.001:
        middle = (low + high) / 2
        low, high = (low, middle) if acceptable(middle) else (middle, high)
    return high


def _least_error(
    trial: Trial, tuning: Tuning, name: str, values: Any, settings: Settings
) -> Tuning:
    def error(candidate: Tuning) -> float:
        return float(
            np.nansum((trial.outcome(candidate, "live", settings)[1].value - trial.truth) ** 2)
        )

    return min((_changed(tuning, name, value) for value in values), key=error)


def _set_widths(trial: Trial, tuning: Tuning) -> Tuning:
    """Split conformal: scale the intervals until they hold the truth often enough."""
    for which in BUDGETS:
        old: PassTuning = getattr(tuning, which)
        condition, reconciled = trial.outcome(tuning, which, Settings())
        fault = _stretch(reconciled, trial.truth, is_fault(condition))
        gap = _stretch(reconciled, trial.truth, condition == MISSING)
        new = replace(old, fault_width=old.fault_width * fault, gap_width=old.gap_width * gap)
        tuning = _changed(tuning, which, new)
    condition, reconciled = trial.outcome(tuning, "live", Settings(replacement="plain"))
    plain = _stretch(reconciled, trial.truth, is_fault(condition) | (condition == MISSING))
    return replace(tuning, plain_width=tuning.plain_width * plain)


def _stretch(reconciled: Reconciled, truth: Floats, among: np.ndarray) -> float:
    middle, half = (
        (reconciled.upper + reconciled.lower) / 2,
        (reconciled.upper - reconciled.lower) / 2,
    )
    misses = (np.abs(truth - middle) / half)[among]
    misses = misses[np.isfinite(misses)]
    return float(np.quantile(misses, COVERAGE)) if len(misses) else 1.0
