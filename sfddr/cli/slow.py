"""What `sfddr monitor` and `sfddr days` share: one person at a time, and what was left out."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from sfddr.cli import reading
from sfddr.logs import ReadOptions

if TYPE_CHECKING:
    import pandas as pd


def read_for(
    outputs: Sequence[Path | None], logs: list[Path], options: ReadOptions
) -> "pd.DataFrame":
    """The logs as one table, once it is known that the outputs can be written."""
    from sfddr.logs import load
    from sfddr.logs.writers import refuse_overwrite
    from sfddr.storage.atomic import check_writable

    refuse_overwrite(outputs, logs)
    for output in filter(None, outputs):
        check_writable(output)
    log = load(logs, options)
    typer.echo(reading.describe(log.accounts))
    return log.table


def tabulate(make: Callable[[], "pd.DataFrame"], *, aloud: bool = True) -> "pd.DataFrame":
    """Make a table, and say who was left out of it."""
    from sfddr.monitors import TooLittleDataWarning

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TooLittleDataWarning)
        table = make()
    for warning in caught if aloud else ():
        typer.echo(f"sfddr: warning: {warning.message}", err=True)
    return table
