"""Measuring a model: confusion tables, metrics and rivals."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sfddr.evaluation.chart import plot_curves
    from sfddr.evaluation.plan import Plan
    from sfddr.evaluation.study import evaluate
    from sfddr.evaluation.summary import summarise

__all__ = ["Plan", "evaluate", "plot_curves", "summarise"]

# Imported on first use: training needs only `scores`, and a command's help only `plan`.
_HOMES = {"Plan": "plan", "evaluate": "study", "plot_curves": "chart", "summarise": "summary"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sfddr.evaluation' has no attribute {name!r}")
    return getattr(import_module(f"sfddr.evaluation.{_HOMES[name]}"), name)
