"""Figures as text, in aligned columns."""

from collections.abc import Iterable, Sequence
from typing import Any

_ABSENT = "-"


def plain(figure: Any, digits: int = 1, sign: str = "") -> str:
    """A number, or an estimate without its interval."""
    value = figure["value"] if isinstance(figure, dict) else figure
    return _ABSENT if value is None else f"{value:{sign}z.{digits}f}"


def ranged(figure: dict[str, Any] | None, digits: int = 1, sign: str = "") -> str:
    if figure is None or figure["low"] is None:
        return plain(figure, digits, sign)
    value, low, high = (plain(figure[end], digits, sign) for end in ("value", "low", "high"))
    return f"{value} [{low}, {high}]"


def table(title: str, rows: Iterable[Sequence[object]], *notes: str) -> str:
    """The first column is set left, and the others right."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [
        "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
        for first, *rest in cells
    ]
    return "\n  ".join([title, *lines, *filter(None, notes)])


def printable(text: str) -> str:
    """With control characters escaped, so that a log's text cannot drive the terminal."""
    return text if text.isprintable() else ascii(text)
