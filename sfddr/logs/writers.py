"""Writing tables."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

import pandas as pd

from sfddr.errors import SfddrError
from sfddr.storage.atomic import atomic


class TableWriter:
    """Writes one file from tables appended one after another."""

    def __init__(self, path: str | os.PathLike[str], *, units: str = "mg/dL") -> None:
        self._path = path
        self._tables: list[pd.DataFrame] = []

    def __enter__(self) -> Self:
        return self

    def append(self, table: pd.DataFrame) -> None:
        self._tables.append(table.drop(columns="instant", errors="ignore"))

    def __exit__(self, kind: Any, *_: Any) -> None:
        if kind is None:
            with atomic(self._path) as scratch:
                table = pd.concat(self._tables)
                write = table.to_parquet if scratch.suffix == ".parquet" else table.to_csv
                write(scratch, index=False)


def write_table(table: pd.DataFrame, path: str | os.PathLike[str], *, units: str = "mg/dL") -> None:
    """Write one table."""
    with TableWriter(path, units=units) as writer:
        writer.append(table)


def refuse_overwrite(outputs: Iterable[Any], sources: Iterable[Any]) -> None:
    """Refuse outputs that are inputs. An output that is None is skipped."""
    inputs = {Path(source).resolve() for source in sources}
    for output in outputs:
        if output is not None and Path(output).resolve() in inputs:
            raise SfddrError(f"{output}: is an input. Choose another name.")
