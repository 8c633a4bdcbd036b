"""Reading glucose logs as their devices and platforms export them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sfddr.logs.account import Account, Log, LogWarning, Series
from sfddr.logs.options import ReadOptions

if TYPE_CHECKING:
    from sfddr.logs.grouping import group_files
    from sfddr.logs.loading import load, load_people, read

__all__ = [
    "Account",
    "Log",
    "LogWarning",
    "ReadOptions",
    "Series",
    "group_files",
    "load",
    "load_people",
    "read",
]

# Imported on first use, so that showing a command's help does not load pandas.
_HOMES = {"group_files": "grouping", "load": "loading", "load_people": "loading", "read": "loading"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sfddr.logs' has no attribute {name!r}")
    return getattr(import_module(f"sfddr.logs.{_HOMES[name]}"), name)
