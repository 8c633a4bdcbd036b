"""A column of cells as times."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sfddr.glossary import Flags, Integers
from sfddr.logs.cells.spellings import DAY, MINUTE, NAIVE, SECOND, Stamp, stamp
from sfddr.logs.cells.words import as_text, distinct, is_empty

UNREADABLE = Stamp(np.iinfo(np.int64).min // 2)
_EARLIEST, _LATEST = np.array(["1900", "2200"], "datetime64[us]").astype(np.int64)
_ENDS_IN_HOUR = re.compile(r"(?:^|[ T_,])[0-2]?[0-9]$")
_AFTER_HOUR = re.compile(r"([0-5]\d)(?::([0-5]\d)(?:[.,](\d{1,9}))?)?(?![\d:.,])(.*)", re.ASCII)


@dataclass(frozen=True)
class Times:
    """The fields of `Stamp`, as columns."""

    clock: Integers
    offset: Integers
    date: Integers
    bare: Flags
    zone: str | None = None  # where the column's type names one

    @property
    def readable(self) -> Flags:
        return (self.clock >= _EARLIEST) & (self.clock < _LATEST)


def times(cells: pa.Array) -> Times:
    """Read times in any spelling. The order of day and month is left open."""
    if pa.types.is_timestamp(cells.type):
        return _typed(cells, np.zeros(len(cells), dtype=bool))
    text = as_text(cells)
    try:
        iso = pc.cast(pc.if_else(is_empty(text), None, text), pa.timestamp("us"))
    except pa.ArrowInvalid:
        clock, offset, date, bare = _spelled(text).T
        return Times(clock, offset, date, bare.astype(bool))
    return _typed(iso, pc.binary_length(text).to_numpy() == len("2025-01-31"))


def joined(dates: pa.Array, clocks: pa.Array) -> pa.Array:
    """A column of dates and one of times of day, as one."""
    # A spreadsheet gives a lone date a time of midnight, and a lone time a day in 1899.
    days = pc.replace_substring_regex(as_text(dates), r"[ T]00:00(:00(\.0+)?)?$", "")
    hours = pc.replace_substring_regex(as_text(clocks), r"^(1899|1900|1904)-\d\d-\d\d[ T]", "")
    return pc.if_else(is_empty(hours), "", pc.binary_join_element_wise(days, hours, " "))


def _typed(cells: pa.Array, bare: Flags) -> Times:
    zone = cells.type.tz
    instants = pc.cast(cells, pa.timestamp("us", zone), safe=False).cast(pa.int64())
    clock = instants.fill_null(UNREADABLE.clock).to_numpy()
    known = (clock >= _EARLIEST + DAY) & (clock < _LATEST - DAY)
    clock = np.where(known, clock, 0)
    offset = np.full(len(clock), NAIVE)
    if zone is not None:
        local = pc.local_timestamp(pa.array(clock, pa.timestamp("us", zone))).cast(pa.int64())
        offset, clock = (local.to_numpy() - clock) // SECOND, local.to_numpy()
    named = zone if zone and "/" in zone else None
    return Times(
        np.where(known, clock, UNREADABLE.clock), offset, np.zeros_like(clock), bare, named
    )


def _spelled(text: pa.Array) -> Integers:
    """Stamps as rows. Each hour is parsed once, since that is slow, and the minutes are added."""
    halves = pc.split_pattern(pc.binary_join_element_wise(text, ":", ""), ":", max_splits=1)
    hour_codes, hours = distinct(pc.list_element(halves, 0))
    rest_codes, rests = distinct(pc.list_element(halves, 1))
    matches = [_AFTER_HOUR.fullmatch(rest[:-1]) for rest in rests]
    tail_codes, tails = distinct(pa.array([m[4] if m else "" for m in matches], pa.string()))
    splits = np.array([match is not None for match in matches], dtype=bool)[rest_codes]
    splits &= np.array([bool(_ENDS_IN_HOUR.search(h[-3:])) for h in hours], dtype=bool)[hour_codes]

    codes, pairs = pd.factorize((hour_codes * len(tails) + tail_codes[rest_codes])[splits])
    whole_hours = [f"{hours[pair // len(tails)]}:00{tails[pair % len(tails)]}" for pair in pairs]
    stamps = np.empty((len(text), len(Stamp._fields)), dtype=np.int64)
    stamps[splits] = _stamps(whole_hours)[codes]
    stamps[splits, 0] += np.array([*map(_past_hour, matches)], np.int64)[rest_codes[splits]]
    codes, others = distinct(text.filter(~splits))
    stamps[~splits] = _stamps(others)[codes]
    return stamps


def _stamps(texts: list[str]) -> Integers:
    rows = [stamp(text) or UNREADABLE for text in texts]
    return np.array(rows, dtype=np.int64).reshape(-1, len(Stamp._fields))


def _past_hour(match: re.Match[str] | None) -> int:
    if match is None:
        return 0
    fraction = int((match[3] or "").ljust(6, "0")[:6])
    return int(match[1]) * MINUTE + int(match[2] or 0) * SECOND + fraction
