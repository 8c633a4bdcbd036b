"""Figures, and the HTML report."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sfddr.report.figure import plot
    from sfddr.report.page import write_report
    from sfddr.report.parts import person_part

__all__ = ["person_part", "plot", "write_report"]

# Imported on first use, so that a worker that makes parts loads no plotting library.
_HOMES = {"person_part": "parts", "plot": "figure", "write_report": "page"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sfddr.report' has no attribute {name!r}")
    return getattr(import_module(f"sfddr.report.{_HOMES[name]}"), name)
