"""The value that a controller may dose on, and where glucose is heading."""

import math
from typing import NamedTuple

import numpy as np

from sfddr.diagnosis.rules import slots
from sfddr.glossary import LOW, NORMAL, PISA, SENSOR_FLOOR, UNJUDGED, Floats
from sfddr.stage import Stage, record

STALE = 30.0  # minutes without a trusted reading
_TREND, _OUTLOOK = 15.0, 30.0  # minutes back, and ahead
_CARRIED = 15.0  # minutes of a trend that usually come true within the outlook
_CLOCK_JITTER = 30.0  # seconds


class Advice(NamedTuple):
    """NaN where there is none."""

    for_dosing: float = math.nan  # mg/dL
    trend: float = math.nan  # mg/dL/min
    forecast: float = math.nan  # mg/dL


_STATE = record(
    trusted_at=np.float64,  # seconds
    clean=np.int64,  # trusted readings in a row
    reading=np.float64,  # the latest, trusted or not
    values=4,  # reconciled, newest first
    advice=len(Advice._fields),
)


class Dosing(Stage):
    """Unlike the other stages it takes one slot at a time, since only a controller needs it."""

    def __init__(self, interval: float, lift_compression: bool) -> None:
        self._interval, self._lift_compression = interval, lift_compression
        self._back, self._ahead = slots(_TREND, interval), slots(_OUTLOOK, interval)
        self.state = np.zeros(1, _STATE)
        self.state["trusted_at"] = -np.inf
        self.state["reading"] = self.state["values"] = self.state["advice"] = np.nan
        self._now = self.state[0]

    @property
    def last_reading_low(self) -> bool:
        return bool(self._now["reading"] < LOW)

    def is_stale(self, seconds: float) -> bool:
        return not 0 <= seconds - self._now["trusted_at"] < 60 * STALE - _CLOCK_JITTER

    def process(
        self,
        seconds: float,
        reading: float,
        condition: int,
        value: float,
        forecasts: Floats,
        restart: bool,
    ) -> Advice:
        """`value` is the reconciled one; `forecasts` is (sound predictors, HORIZON)."""
        now, trusted = self._now, condition in (NORMAL, UNJUDGED)
        values = now["values"]
        values[1:] = math.nan if restart else values[:-1]
        values[0] = value
        now["clean"] = now["clean"] + 1 if trusted else 0
        if trusted:
            now["trusted_at"] = seconds
        if not math.isnan(reading):
            now["reading"] = reading

        dose = value
        if self.last_reading_low and not (self._lift_compression and condition == PISA):
            dose = min(value, float(now["reading"]))  # NaN stays NaN, as the first argument
        trend = float(value - values[self._back]) / (self._back * self._interval)
        if now["clean"] > self._ahead and len(forecasts):
            forecast = float(forecasts[:, self._ahead - 1].sum()) / len(forecasts)
        else:  # the predictors have just read a fault
            forecast = max(value + _CARRIED * trend, min(value, SENSOR_FLOOR))
        advice = (
            Advice()
            if self.is_stale(seconds)
            else Advice(dose, round(trend, 2), round(forecast, 1))
        )
        now["advice"] = advice
        return advice

    def between_slots(self, seconds: float, reading: float) -> Advice:
        """The standing advice, for a row that took no slot. A low reading still lowers it."""
        if self.is_stale(seconds):
            return Advice()
        advice = Advice(*self._now["advice"].tolist())
        return (
            advice._replace(for_dosing=min(advice.for_dosing, reading)) if reading < LOW else advice
        )
