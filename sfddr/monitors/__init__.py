"""Monitors for faults that unfold over hours or days. None of them replaces a reading."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sfddr.monitors.alarm import Alarm
from sfddr.monitors.settings import Chart, DaySettings, MonitorSettings

if TYPE_CHECKING:
    from sfddr.monitors.cohort import TooLittleDataWarning
    from sfddr.monitors.day_tables import day_contributions, judge_days
    from sfddr.monitors.monitor import Monitor
    from sfddr.monitors.tables import control_charts, find_alarms

__all__ = [
    "Alarm",
    "Chart",
    "DaySettings",
    "Monitor",
    "MonitorSettings",
    "TooLittleDataWarning",
    "control_charts",
    "day_contributions",
    "find_alarms",
    "judge_days",
]

# Imported on first use, so that a controller never loads pandas.
_HOMES = {
    "Monitor": "monitor",
    "TooLittleDataWarning": "cohort",
    "control_charts": "tables",
    "day_contributions": "day_tables",
    "find_alarms": "tables",
    "judge_days": "day_tables",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sfddr.monitors' has no attribute {name!r}")
    return getattr(import_module(f"sfddr.monitors.{_HOMES[name]}"), name)
