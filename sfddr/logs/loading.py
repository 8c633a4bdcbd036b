"""From files to one table."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from sfddr.glossary import MG_DL_PER_MMOL_L
from sfddr.logs.account import Account, Log
from sfddr.logs.grouping import group_files
from sfddr.logs.options import ReadOptions

_NAMES = {
    **dict.fromkeys(["timestamp", "EventDateTime", "bg_ts", "basal_ts", "bolus_ts"], "time"),
    **dict.fromkeys(["meal_ts", "activity_ts"], "time"),
    **dict.fromkeys(["glucose_value_mg_dl", "CGM", "Readings (CGM / BGM)", "value"], "glucose"),
    **dict.fromkeys(["Basal", "basal_dose"], "basal"),
    **dict.fromkeys(["TotalBolusInsulinDelivered", "bolus_dose"], "bolus"),
    **dict.fromkeys(["CarbSize", "carbs_g"], "carbs"),
    "met": "energy",
}
_KEPT = ["id", "time", "glucose", "basal", "bolus", "carbs", "energy", "gsr", "label"]


def read(source: Any, *more: Any, **options: Any) -> pd.DataFrame:
    """Read logs into one table."""
    sources = list(source) if isinstance(source, list | tuple) else [source]
    return load([*sources, *more], ReadOptions(**options)).table


def load(sources: Any, options: ReadOptions | None = None) -> Log:
    """Read logs, with an account of each file."""
    tables, accounts = [], []
    for group in group_files(sources):
        parts = [_one(path) for path in group]
        table = pd.concat(parts).groupby(["id", "time"], sort=False).first().reset_index()
        table["order"] = pd.factorize(table["id"])[0]
        tables.append(table.sort_values(["order", "time"]).drop(columns="order"))
        accounts += [
            Account(str(path), "table", rows=len(part))
            for path, part in zip(group, parts, strict=True)
        ]
    table = pd.concat(tables, ignore_index=True)
    return Log(table[[name for name in _KEPT if name in table]], tuple(accounts))


def load_people(group: Any, options: ReadOptions | None = None) -> Iterator[Log]:
    """The result of `load`, one id at a time. The accounts come with the last."""
    log = load(group, options)
    people = [table for _, table in log.table.groupby("id", sort=False)]
    for table in people:
        yield Log(table.reset_index(drop=True), log.accounts if table is people[-1] else ())


def _one(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, dtype={"id": str}).rename(columns=_NAMES)
    uom = path.stem.startswith("UoM")
    table["time"] = pd.to_datetime(table["time"], dayfirst=uom, format="mixed")
    if "id" not in table:
        table["id"] = "UoM" + path.stem[-4:] if uom else path.stem
    if "glucose" in table:
        values = pd.to_numeric(table["glucose"].replace({"Low": "40", "High": "400"}))
        table["glucose"] = values * (MG_DL_PER_MMOL_L if uom else 1.0)
    if "DeviceMode" in table:
        table["basal"] = table["basal"].mask(table["basal"] >= 9, table["basal"] / 1000)
    if "active_time_s" in table:
        weight = table["active_time_s"].clip(lower=1)
        share = weight / weight.groupby(table["time"]).transform("sum")
        table["energy"] = (table["energy"] * share).groupby(table["time"]).transform("sum")
    return table[[name for name in _KEPT if name in table]]
