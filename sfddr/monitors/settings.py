"""What the user may choose about the monitors. Learned values live in the model file."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Final, Literal, Self, TypeVar, get_args

from sfddr.errors import SfddrError

Split = Literal["spe", "slope"]
Limit = Literal["m1", "m2", "cs"]
Scaling = Literal["auto", "0-to-1"]
DayLimits = Literal["cross-validated", "in-sample"]
DETECTORS: Final = ("fading", "infusion")
LONGEST_WINDOW: Final = 72  # readings
_MOST_BASELINE_DAYS = 365

Chosen = TypeVar("Chosen")


def _require(name: str, found: object, sound: bool, expected: str) -> None:
    if not sound:
        raise SfddrError(f"{name} should be {expected}, found {found!r}")


def _one_of(name: str, found: object, choices: tuple[object, ...]) -> None:
    _require(name, found, found in choices, f"one of {', '.join(map(str, choices))}")


def _whole(name: str, found: Any, least: int, most: int) -> None:
    whole = isinstance(found, Integral) and not isinstance(found, bool)
    _require(name, found, whole and least <= found <= most, f"a whole number, {least} to {most}")


@dataclass(frozen=True)
class Chart:
    """One window chart. Section numbers are the thesis's.

    Attributes:
        split: Training windows are dealt into classes by `spe` or by `slope` (3.4).
        limit: A class's control limit: `m1`, `m2` or chi-squared, `cs` (3.5).
        length: Readings in a window.
        fault_limit: The probability of a fault at which a window is marked (3.8).
        components: Principal components that each model keeps.
        marked_days: The share of normal days to be marked, when its limits are widened in fitting.
    """

    split: Split
    limit: Limit
    length: int
    fault_limit: float = 0.9
    components: int = 1
    marked_days: float = 0.1

    def __post_init__(self) -> None:
        _one_of("split", self.split, get_args(Split))
        _one_of("limit", self.limit, get_args(Limit))
        _whole("length", self.length, 3, LONGEST_WINDOW)
        _whole("components", self.components, 1, self.length - 1)
        share = self.fault_limit
        _require("fault_limit", share, isinstance(share, Real) and 0 < share <= 1, "in (0, 1]")
        share = self.marked_days
        _require("marked_days", share, isinstance(share, Real) and 0 < share < 1, "in (0, 1)")

    @property
    def name(self) -> str:
        extra = f"-{self.components}pc" if self.components > 1 else ""
        return f"{self.split}-{self.limit}-{self.length}{extra}"


@dataclass(frozen=True, kw_only=True)
class MonitorSettings:
    """What a monitor watches. The defaults are the preset `everyday`.

    Attributes:
        charts: The window charts, which run side by side (3.9).
        widen: Scale each chart's limits so that few normal days should pass them.
        level: Also mark a window whose latest readings lie outside the training data's range.
        detectors: Which of `fading` and `infusion` have a detector of their own. The window
            charts then leave that kind of alarm to it.
    """

    charts: tuple[Chart, ...] = (Chart("slope", "cs", 5, 1.0, components=2, marked_days=0.025),)
    widen: bool = True
    level: bool = False
    detectors: tuple[str, ...] = DETECTORS

    def __post_init__(self) -> None:
        for name in ("charts", "detectors"):
            given = getattr(self, name)
            _require(name, given, isinstance(given, tuple | list), "a tuple")
            object.__setattr__(self, name, tuple(given))
        for chart in self.charts:
            _require("each chart", chart, isinstance(chart, Chart), "a Chart")
        for name in self.detectors:
            _one_of("each detector", name, DETECTORS)
        for switch in ("widen", "level"):
            _one_of(switch, getattr(self, switch), (True, False))
        names = [*(chart.name for chart in self.charts), *self.detectors]
        sound = 0 < len(names) == len(set(names))
        _require("charts and detectors", names, sound, "at least one, and all different")

    @classmethod
    def preset(cls, name: str) -> Self:
        """`everyday`, `thesis-personal` (Table 4.4) or `thesis-global` (Table 4.8)."""
        _one_of("preset", name, PRESETS)
        if name == "everyday":
            return cls()
        return cls(charts=_THESIS[name], level=True, detectors=())


_THESIS = {
    "thesis-personal": (
        Chart("spe", "m1", 8, 0.9),
        Chart("spe", "m1", 10, 0.9),
        Chart("slope", "m2", 10, 1.0),
    ),
    "thesis-global": (
        Chart("spe", "m2", 5, 0.7),
        Chart("spe", "cs", 3, 0.97),
        Chart("spe", "cs", 5, 0.97),
    ),
}
PRESETS: Final = ("everyday", *_THESIS)


@dataclass(frozen=True, kw_only=True)
class DaySettings:
    """How days are compared (Finan 2010).

    Attributes:
        scaling: Each signal is `auto` scaled by its mean and deviation, or mapped `0-to-1`.
        limits: From baseline days that were each left out in turn, or `in-sample`.
        confidence: Of the limits on Q and T².
        components: Principal components kept; fewer if the baseline is too short for them.
        per_signal: A day is also abnormal if one signal's share of Q passes a limit of its own.
    """

    scaling: Scaling = "0-to-1"
    limits: DayLimits = "cross-validated"
    confidence: float = 0.975
    components: int = 1
    per_signal: bool = False

    def __post_init__(self) -> None:
        _one_of("scaling", self.scaling, get_args(Scaling))
        _one_of("limits", self.limits, get_args(DayLimits))
        share = self.confidence
        _require("confidence", share, isinstance(share, Real) and 0.5 <= share < 1, "in [0.5, 1)")
        _whole("components", self.components, 1, 50)
        _one_of("per_signal", self.per_signal, (True, False))


def or_default(settings: Chosen | None, kind: type[Chosen]) -> Chosen:
    """The settings given, or the defaults."""
    if settings is None:
        return kind()
    _require("settings", settings, isinstance(settings, kind), f"a {kind.__name__}")
    return settings


def check_baseline(days: int, least: int = 1) -> int:
    _whole("baseline days", days, least, _MOST_BASELINE_DAYS)
    return int(days)
