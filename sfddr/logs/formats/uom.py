"""The T1D-UOM data set: five files a person, whose number is in their names."""

import re

from sfddr.logs.cells.table import Table
from sfddr.logs.formats.entries import LONG_ACTING, Entries, Format

_TIME = "(bg|basal|bolus|meal|activity)ts"


def _read(table: Table) -> Entries:
    person = re.match(r"uom[a-z]+(\d+)", table.header.path.name.lower())
    return Entries(
        time=table.cells(_TIME),
        id=f"UoM{person[1]}" if person else None,
        glucose=table.header.find("value") if table.header.has("bgts") else None,
        basal=table.numbers("basaldose"),
        bolus=table.numbers("bolusdose"),
        carbs=table.numbers("carbsg"),
        energy=table.numbers("met"),
        weight=table.numbers("activetimes"),
        aside={LONG_ACTING: table.says("insulinkind", "l")},
        otherwise="entry without an amount",
    )


FORMAT = Format(
    name="uom",
    aliases=("t1duom",),
    recognises=lambda header: header.has(_TIME, "value|basaldose|bolusdose|carbsg|met"),
    read=_read,
    date_order="dmy",  # although the data set's own README says month first
    bare_dates=False,
)
