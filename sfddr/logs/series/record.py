"""One series with a row for each moment, and several of them as the table that users get."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from sfddr.glossary import SENSOR_CEILING, Flags
from sfddr.logs.series.clocks import Clock
from sfddr.logs.series.rows import FLAGS, Rows, count, join
from sfddr.logs.series.treatments import Signal

_ORDER = (
    *("glucose", "basal", "bolus", "carbs", "energy", "gsr", *FLAGS),
    *("limit", "label", "truth", "instant", "offset"),
)


@dataclass(frozen=True)
class Record:
    id: str
    rows: Rows
    aware: bool  # whether the log gave offsets
    zone: datetime.tzinfo | None


def record(name: str, rows: Rows, slots: Flags, signals: dict[str, Signal], clock: Clock) -> Record:
    """The rows `slots` and the signals, with a row for each moment."""
    own = np.flatnonzero(slots)
    instants = rows["instant"][own]
    moments = instants
    if signals:
        moments = np.unique(np.concatenate([instants, *(times for times, _ in signals.values())]))
    places = moments.searchsorted(instants) if len(moments) > len(own) else slice(None)
    before = np.maximum(rows["instant"].searchsorted(moments, "right") - 1, 0)
    columns: Rows = {"instant": moments, "time": moments + (rows["time"] - rows["instant"])[before]}
    columns["time"][places] = rows["time"][own]

    def fill(column: str, where: np.ndarray | slice, values: np.ndarray) -> None:
        empty = np.nan if values.dtype.kind == "f" else 0
        columns.setdefault(column, np.full(len(moments), empty, values.dtype))[where] = values

    for column in rows.keys() & {"glucose", "label", "truth"}:
        fill(column, places, rows[column][own])
    # Also where it is empty but says something: a Libre reads on past 400.
    if rows["limit"][own].any() or (rows["glucose"][own] >= SENSOR_CEILING - 1).any():
        fill("limit", places, rows["limit"][own])
    for column, (times, values) in signals.items():
        fill(column, moments.searchsorted(times), values)
    if "ticks" in rows and "device" in rows:  # a new transmitter sits on a new sensor
        named = own[rows["device"][own] > 0]
        if len(changes := named[1:][np.diff(rows["device"][named]) != 0]):
            fill("sensor_change", moments.searchsorted(rows["instant"][changes]), changes > 0)
    return Record(name, columns, clock.aware, clock.zone)


def frame(records: Sequence[Record], texts: Sequence[Sequence[str]]) -> pd.DataFrame:
    """The table. `texts[n]` is the vocabulary of the labels in `records[n]`."""
    labels: dict[str, int] = {"": 0}
    parts = []
    for one, vocabulary in zip(records, texts, strict=True):
        parts.append(dict(one.rows))
        if "label" in one.rows:
            used, codes = np.unique(one.rows["label"], return_inverse=True)
            shared = [labels.setdefault(vocabulary[code], len(labels)) for code in used]
            parts[-1]["label"] = np.array(shared)[codes]
    rows = join(parts)
    sizes = [count(part) for part in parts]
    columns: dict[str, object] = dict(rows)
    columns["id"] = _texts([one.id for one in records], np.repeat(np.arange(len(sizes)), sizes))
    if "label" in rows:
        columns["label"] = _texts([None, *list(labels)[1:]], rows["label"])
    if "limit" in rows:
        columns["limit"] = _texts(["low", None, "high"], rows["limit"] + 1)
    wall, instant = (rows[name].view("datetime64[us]") for name in ("time", "instant"))
    columns["time"], columns["instant"] = wall, instant
    zones = {one.zone for one in records}
    if len(zones) == 1 and None not in zones:
        columns["time"] = pd.DatetimeIndex(instant, tz="UTC").tz_convert(zones.pop())
        del columns["instant"]
    elif any(aware := [one.aware for one in records]):
        columns["offset"] = np.where(np.repeat(aware, sizes), wall - instant, np.timedelta64("NaT"))
    elif not any(np.ptp(part["time"] - part["instant"]) for part in parts):
        del columns["instant"]
    names = ["id", "time", *(name for name in _ORDER if name in columns)]
    return pd.DataFrame({name: columns[name] for name in names}, copy=False)


def _texts(texts: Sequence[str | None], codes: np.ndarray) -> pd.Series:
    return pd.Series(pd.array(pa.array(texts, pa.large_string()).take(codes), dtype="str"))
