"""Replay a log through the engine: a DataFrame in, a DataFrame out."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from sfddr.errors import SfddrError
from sfddr.glossary import CONDITIONS, MISSING, UNJUDGED, Floats, Integers
from sfddr.intake.clock import SIGNALS, SLOTTED, Clock, Rows, Slots
from sfddr.intake.screening import at_ceiling, at_floor
from sfddr.logs import timeline
from sfddr.model import Model, ModelSource, open_model
from sfddr.passes import Columns, Progress, run_passes
from sfddr.reconciliation.replacement import SENSOR, SOURCES
from sfddr.settings import Settings, checked

COLUMNS = (
    "id",
    "time",
    "glucose",
    "condition",
    "condition_live",
    "reconciled",
    "source",
    "fault_probability",
    "lower",
    "upper",
    "limit",
)
_SPARSE = 25.0  # minutes between readings, beyond which no model is of use


def replay(
    log: pd.DataFrame,
    model: ModelSource = None,
    settings: Settings | None = None,
    *,
    hindsight: bool = False,
    details: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Name the faults in a log and reconcile it, person by person.

    Args:
        log: Columns `time` and `glucose` (mg/dL), and optionally `id`, `basal` (U/h), `bolus` (U),
            `carbs` (g), `energy` (MET), `gsr` (microsiemens), `calibration` and `sensor_change`.
        model: A model file. By default, the shipped one for each person's sampling interval.
        settings: How to judge and replace readings.
        hindsight: Add the second pass, which uses later readings too.
        details: Add each predictor's forecast and vote, the meal flag, insulin and carbs.
        progress: Called with the slots just done and the slots in that person's record.

    Returns:
        A row for each reading and each missed slot. The log is not changed.
    """
    settings = checked(settings)
    given = None if model is None else open_model(model)
    tables = [
        _replay_person(name, person, given, settings, hindsight, details, progress)
        for name, person in timeline.people(log)
    ]
    if not tables:
        raise SfddrError("the table has no rows. Give a log with at least one reading.")
    return pd.concat(tables, ignore_index=True)


def _replay_person(
    name: object,
    person: pd.DataFrame,
    given: Model | None,
    settings: Settings,
    hindsight: bool,
    details: bool,
    progress: Progress | None,
) -> pd.DataFrame:
    spacing = timeline.reading_interval(person)
    try:
        model = open_model(given, spacing)
    except SfddrError as error:
        raise SfddrError(f"person {name}: {error}") from error
    rows = timeline.to_rows(person, model.interval)
    _warn_of_oddities(name, person, rows, spacing)
    slots = Clock(model.interval).process(rows)
    columns = run_passes(slots.samples, model, settings, hindsight, details, progress)
    return _tabulate(person, _lay_out(rows, slots, model.interval, spacing), columns)


def _warn_of_oddities(name: object, person: pd.DataFrame, rows: Rows, spacing: float) -> None:
    if spacing > _SPARSE:
        warnings.warn(
            f"person {name}: readings are {spacing:.0f} minutes apart, too far to judge well",
            stacklevel=2,
        )
    for signal, kept in zip(SIGNALS, np.isfinite(rows.signals).sum(axis=0), strict=True):
        given = person[signal].count() if signal in person else 0
        if signal == "glucose" and kept < given / 2:
            raise SfddrError(
                f"person {name}: most glucose values cannot be mg/dL. If they are mmol/L, multiply "
                "them by 18.016, or open the file with sfddr.read."
            )
        if signal != "glucose" and kept < given:
            warnings.warn(
                f"person {name}: {given - kept} implausible {signal} values were set aside",
                stacklevel=2,
            )


class _Layout(NamedTuple):
    """The output's rows."""

    row: Integers  # in the log; for a slot that passed empty, the row before it
    later: Floats  # seconds after that row; 0 for the row itself
    slot: Integers  # -1 for a row that took none
    reading: Floats  # NaN where none can be believed


def _lay_out(rows: Rows, slots: Slots, interval: float, spacing: float) -> _Layout:
    slotted, reading = slots.fate == SLOTTED, rows.signals[:, 0]
    # A fast sensor's empty rows are missed readings too, though they take no slot.
    bare = np.isnan(rows.signals[:, 1:]).all(axis=1) & ~rows.announced & (spacing < 0.7 * interval)
    own = np.flatnonzero(slotted | np.isfinite(reading) | bare)

    after = np.repeat(np.arange(len(reading)), slots.missed)  # the row that ends each gap
    step = np.arange(len(after)) - (slots.missed.cumsum() - slots.missed)[after]
    first, last = slots.slot[after - 1] + 1, slots.slot[after] - slotted[after]
    later = slots.seconds[first] + 60 * interval * step - rows.seconds[after - 1]

    order = np.argsort(np.concatenate([2 * own, 2 * after - 1]), kind="stable")
    pairs = (
        (own, after - 1),
        (np.zeros(len(own)), later),
        (np.where(slotted, slots.slot, -1)[own], np.minimum(first + step, last)),
        (reading[own], np.full(len(after), np.nan)),
    )
    return _Layout._make(np.concatenate(pair)[order] for pair in pairs)


def _tabulate(person: pd.DataFrame, layout: _Layout, columns: Columns) -> pd.DataFrame:
    read, own = np.isfinite(layout.reading), layout.later == 0
    unslotted = {
        "condition": np.where(read, UNJUDGED, MISSING),
        "condition_live": np.where(read, UNJUDGED, MISSING),
        "reconciled": layout.reading,
        "source": np.where(read, SENSOR, -1),
        "meal": False,
    }
    table = {
        name: np.where(layout.slot < 0, unslotted.get(name, np.nan), _at(values, layout.slot))
        for name, values in columns.items()
    }
    for name, words in (
        ("condition", CONDITIONS),
        ("condition_live", CONDITIONS),
        ("source", SOURCES),
    ):
        table[name] = _words(words, table[name])

    for name in ("id", "offset"):
        if name in person:
            table[name] = person[name].array.take(layout.row)
    later = pd.to_timedelta(np.rint(1000 * layout.later).astype(np.int64), unit="ms")
    for name in person.columns.intersection(["time", "instant"]):
        times = pd.DatetimeIndex(person[name])
        table[name] = (times.take(layout.row) + later).as_unit(times.unit)
    table["glucose"] = np.where(
        own, person["glucose"].to_numpy(float, na_value=np.nan)[layout.row], np.nan
    )
    if "limit" in person:
        table["limit"] = (
            person["limit"].astype("str").array.take(np.where(own, layout.row, -1), allow_fill=True)
        )
    else:
        side = np.select([at_floor(layout.reading), at_ceiling(layout.reading)], [0, 1], -1)
        table["limit"] = _words(("low", "high"), side)
    return pd.DataFrame({name: table.pop(name) for name in COLUMNS} | table)


def _at(values: np.ndarray, slot: Integers) -> np.ndarray:
    return values[slot] if len(values) else np.zeros(len(slot), values.dtype)


def _words(words: tuple[str, ...], codes: Integers) -> np.ndarray:
    """Text for codes; -1 is an empty cell."""
    return pd.array(words, dtype="str").take(codes, allow_fill=True)
