"""A row for each fault in a replayed table."""

from datetime import timezone

import numpy as np
import pandas as pd

from sfddr.errors import SfddrError
from sfddr.glossary import FAULTS

_NEEDED = (
    "id",
    "time",
    "glucose",
    "condition",
    "condition_live",
    "reconciled",
    "fault_probability",
)


def fault_events(table: pd.DataFrame) -> pd.DataFrame:
    """List the faults in a table from `sfddr.replay`.

    A fault is an unbroken run of one person's judged readings that have the same faulty
    `condition`. Dropouts are not listed, as they have no size or confidence: they are the
    table's `missing` rows.

    Returns:
        A row for each fault, in the table's order, with these columns:

        - `id`, and `start` and `end`: the times of its first and last reading.
        - `kind`: `spike`, `drift`, `step`, `stuck` or `pisa`.
        - `size`: the reading less the reconciled value where they differ most, in mg/dL.
        - `confidence`: the highest `fault_probability` among its readings.
        - `readings`: how many it has.
        - `glucose` and `reconciled`: the two values behind `size`.
        - `seen_live`: whether a controller would have been told of a fault at any of them.
    """
    rows = _faulty_rows(table)
    error = rows["glucose"] - rows["reconciled"]
    faults = rows.assign(
        distance=error.abs().fillna(-1), seen_live=rows["condition_live"].isin(FAULTS)
    ).groupby("fault")
    first, worst = faults.head(1), rows.loc[faults["distance"].idxmax()]
    columns = {
        "id": first["id"],
        "start": _times(first),
        "end": _times(faults.tail(1)),
        "kind": first["condition"],
        "size": error[worst.index].round(1),
        "confidence": faults["fault_probability"].max(),
        "readings": faults.size(),
        "glucose": worst["glucose"],
        "reconciled": worst["reconciled"],
        "seen_live": faults["seen_live"].any(),
    }
    return pd.DataFrame({name: column.array for name, column in columns.items()})


def _faulty_rows(table: pd.DataFrame) -> pd.DataFrame:
    """The faulty readings, person by person, each with the number of its `fault`."""
    if absent := [name for name in _NEEDED if name not in getattr(table, "columns", ())]:
        raise SfddrError(
            f"expected a table from sfddr.replay, and found no column {', '.join(absent)}."
        )
    # A fast sensor's surplus readings lie between the judged ones, and end no fault.
    rows = table.filter([*_NEEDED, "offset"])[table["condition"] != "unjudged"]
    person = pd.factorize(rows["id"])[0]
    order = np.argsort(person, kind="stable")
    rows = rows.iloc[order].reset_index(drop=True)
    newcomer = np.diff(person[order], prepend=0) != 0
    begins = rows["condition"].ne(rows["condition"].shift()) | newcomer
    return rows.assign(fault=begins.cumsum())[rows["condition"].isin(FAULTS)]


def _times(rows: pd.DataFrame) -> pd.Series:
    """Where a log's offsets from UTC vary, each time keeps its own."""
    if "offset" not in rows or rows["offset"].isna().all():
        return rows["time"]
    pairs = zip(rows["time"], rows["offset"], strict=True)
    times = [
        time if pd.isna(offset) else time.tz_localize(timezone(offset)) for time, offset in pairs
    ]
    return pd.Series(times, dtype=object)
