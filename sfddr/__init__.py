"""Sensor fault detection and data reconciliation for continuous glucose monitors.

Research software, not a medical device.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sfddr.errors import SfddrError

if TYPE_CHECKING:
    from sfddr.engine import Engine
    from sfddr.events import fault_events
    from sfddr.logs import read
    from sfddr.monitors import Monitor
    from sfddr.replaying import replay
    from sfddr.report import plot
    from sfddr.settings import Settings
    from sfddr.verdict import Verdict

__version__ = "0.1.0"
__all__ = [
    "Engine",
    "Monitor",
    "Settings",
    "SfddrError",
    "Verdict",
    "fault_events",
    "plot",
    "read",
    "replay",
]

# Imported on first use, so that a controller never loads pandas or a plotting library.
_HOMES = {
    "Engine": "engine",
    "Monitor": "monitors",
    "Settings": "settings",
    "Verdict": "verdict",
    "fault_events": "events",
    "plot": "report",
    "read": "logs",
    "replay": "replaying",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sfddr' has no attribute {name!r}")
    return getattr(import_module(f"sfddr.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
