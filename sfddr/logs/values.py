"""A reader's entries as columns of numbers, with glucose still in the file's units."""

import numpy as np
import pyarrow as pa

from sfddr.logs.cells import glucose, words
from sfddr.logs.cells.numbers import numbers
from sfddr.logs.cells.table import Table
from sfddr.logs.formats.entries import Entries
from sfddr.logs.series.rows import AMOUNTS, FLAGS, LEVELS, Rows

BAD_GLUCOSE = "glucose is not a number, so taken as missing"
SIGNAL_OF = {"extended": "bolus", "temp": "basal", "temp_share": "basal", "exercise": "energy"}


def values(table: Table, entries: Entries) -> Rows:
    """Every numeric field of the entries, and what their glucose cells say."""
    names = (*AMOUNTS, *LEVELS, *FLAGS, "duration", "weight", "ticks", "truth", "doubtful")
    rows: Rows = {name: v for name in names if (v := getattr(entries, name)) is not None}
    for name in sorted(rows.keys() & {*AMOUNTS, *LEVELS}):
        if (wrong := (rows[name] < 0) | (rows[name] > 1e6)).any():
            what = f"{SIGNAL_OF.get(name, name)} is negative or absurd, so left empty"
            table.complain(what, pa.array(rows[name]), wrong)
            rows[name] = np.where(wrong, np.nan, rows[name])
    return rows | _readings(table, entries)


def _readings(table: Table, entries: Entries) -> Rows:
    slot = np.full(len(table), entries.glucose is not None) & entries.is_reading
    cells = table.cells(entries.glucose) if entries.glucose_cells is None else entries.glucose_cells
    given, wordy = numbers(cells)
    limit = (slot & entries.high).astype(np.int8) - (slot & entries.low)  # ABOVE or BELOW
    blank = np.isnan(given) & ~wordy & (limit == 0)
    if (wordy := wordy & slot).any():
        text = words.as_text(cells).filter(wordy)
        sides = words.each(text, glucose.side, int)
        limit[wordy] = np.where(sides != 0, sides, limit[wordy])
        given[wordy] = words.each(text, glucose.bound, float)
        table.complain(BAD_GLUCOSE, cells, wordy & (limit == 0))
    stated = glucose.units_named(table.title(entries.glucose))
    if isinstance(entries.units, str):
        units = np.full(len(table), glucose.units_named(entries.units) or stated, np.int8)
    else:
        units = words.each(entries.units, lambda text: glucose.units_named(text) or stated, int)
    return {
        "slot": slot,
        "blank": slot & blank,
        "glucose": np.where(slot, given, np.nan),
        "limit": limit,
        "units": units.astype(np.int8),
    }
