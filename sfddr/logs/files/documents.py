"""JSON and XML, as tables with a row for each record and a column for each key."""

import io
import json
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from sfddr.errors import SfddrError
from sfddr.logs import limits
from sfddr.logs.files.sheet import Blob, Grid, Sheet, check_width
from sfddr.logs.files.text import whole_text

Record = dict[str, Any]

_JSON_START = re.compile(r'\[\s*[\[\]{]|\{\s*["}]|\[\s*$')
_ALL_BUT_BRACKETS = re.compile(r'(?:"(?:[^"\\]++|\\.)*+"?|[^"\[\]{}]++)++', re.DOTALL)
_SPACE = re.compile(r"\s*")


def is_json(opening: str) -> bool:
    return _JSON_START.match(opening) is not None


def json_sheets(blob: Blob) -> list[Sheet]:
    """A list of records, records line by line, an object of such lists, or an object of columns."""
    values = _json_values(blob.path, whole_text(blob))
    if len(values) > 1 or not isinstance(whole := values[0], dict):
        items = [item for value in values for item in (value if type(value) is list else [value])]
        return [_sheet(blob.path, items)]
    lists = {key: value for key, value in whole.items() if isinstance(value, list) and value}
    tables = {key: value for key, value in lists.items() if isinstance(value[0], dict)}
    if len(tables) > 1:
        return [
            _sheet(blob.path / (re.sub(r"\W", "", key) or "_"), items, part=True)
            for key, items in tables.items()
        ]
    if not tables and len(set(map(len, lists.values()))) == 1:
        rows = zip(*lists.values(), strict=True)
        return [_sheet(blob.path, [dict(zip(lists, row, strict=True)) for row in rows])]
    return [_sheet(blob.path, next(iter(tables.values()), [whole]))]


def xml_sheet(blob: Blob) -> Sheet:
    """Each element's attributes, with its parent's tag as `section` and the root's id."""
    from defusedxml import DefusedXmlException, ElementTree

    # Decoded here, so that a file saved again in another encoding than it declares still reads.
    text = re.sub(r"^\s*<\?xml[^>]*>", "", whole_text(blob))
    records: list[Record] = []
    parents: list[Any] = []
    try:
        for event, element in ElementTree.iterparse(io.StringIO(text), ("start", "end")):
            if event == "start":
                parents.append(element)
                _check_nesting(blob.path, len(parents))
                continue
            parents.pop()
            if parents and element.attrib:
                owner = {f"{parents[0].tag} id": parents[0].get("id")}
                records.append({**element.attrib, "section": parents[-1].tag, **owner})
            element.clear()
    except DefusedXmlException:
        raise SfddrError(
            f"{blob.path}: declares XML entities, which are never expanded. Remove its DOCTYPE."
        ) from None
    except ElementTree.ParseError as error:
        raise SfddrError(f"{blob.path}: is not valid XML ({error}). Export it again.") from None
    return _sheet(blob.path, records)


def _json_values(path: Path, text: str) -> list[Any]:
    brackets = np.frombuffer(_ALL_BUT_BRACKETS.sub("", text).encode(), np.uint8)
    _check_nesting(path, np.where(np.isin(brackets, list(b"[{")), 1, -1).cumsum().max(initial=0))
    # Numbers stay as written, and are read like those of any other table.
    decoder = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, strict=False)
    values: list[Any] = []
    text, position = text.strip(), 0
    try:
        while position < len(text) or not values:
            value, position = decoder.raw_decode(text, position)
            values.append(value)
            position = space.end() if (space := _SPACE.match(text, position)) else position
    except json.JSONDecodeError as error:
        raise SfddrError(
            f"{path}, line {error.lineno}: is not valid JSON ({error.msg}, column {error.colno}). "
            "Mend it, or download it again if it was cut short."
        ) from None
    return values


def _check_nesting(path: Path, depth: int) -> None:
    if depth > limits.NESTING:
        raise SfddrError(
            f"{path}: is nested more than {limits.NESTING} levels deep, so it is not a log. "
            "Export it again."
        )


def _sheet(path: Path, items: list[Any], part: bool = False) -> Sheet:
    records = [item if isinstance(item, dict) else {} for item in items]
    keys = list({key: None for record in records for key in record})
    check_width(path, len(keys))

    @cache
    def column(index: int) -> pa.Array:
        return _strings([_cell(record.get(keys[index])) for record in records])

    def grids() -> Iterator[Grid]:
        yield Grid(np.arange(1, len(records) + 1), len(keys), column)

    return Sheet(path, grids, "record", lambda: _strings(keys).to_pylist(), part)


def _cell(value: Any) -> str:
    while isinstance(value, dict) and len(value) == 1 and next(iter(value)).startswith("$"):
        (value,) = value.values()  # MongoDB's {"$date": ...}
    return "" if value is None else str(value)


def _strings(texts: list[str]) -> pa.Array:
    try:
        return pa.array(texts, pa.string())
    except UnicodeEncodeError:  # half of an emoji, in a note that was cut short
        return pa.array([text.encode(errors="replace") for text in texts], pa.string())
