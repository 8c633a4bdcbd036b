"""The arguments of every command that reads logs, and the account of what was read."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from sfddr.errors import SfddrError
from sfddr.logs import Account, ReadOptions

_PANEL = "Reading logs (each is worked out from the file when not given)"

Logs = Annotated[
    list[Path],
    typer.Argument(metavar="LOG...", help="Exports or tables, or folders of them."),
]
Units = Annotated[
    str | None,
    typer.Option(
        "--units", metavar="mg/dL|mmol/L", help="Glucose units of the logs.", rich_help_panel=_PANEL
    ),
]
DateOrder = Annotated[
    str | None,
    typer.Option(
        "--date-order",
        metavar="dmy|mdy|ymd",
        help="How to read a date such as 03/04/25.",
        rich_help_panel=_PANEL,
    ),
]
Timezone = Annotated[
    str | None,
    typer.Option(
        "--timezone",
        metavar="ZONE",
        help="Zone of times that have no offset, such as Europe/Berlin.",
        rich_help_panel=_PANEL,
    ),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="NAME=HEADER",
        help="Where a plain table keeps a signal, such as glucose=SG. May be repeated.",
        rich_help_panel=_PANEL,
    ),
]
Format = Annotated[
    str | None,
    typer.Option(
        "--format",
        metavar="NAME",
        help="The logs' format, such as clarity, libre or table.",
        rich_help_panel=_PANEL,
    ),
]


def read_options(
    units: str | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    columns: list[str] | None = None,
    format: str | None = None,
) -> ReadOptions:
    """Check the options as typed."""
    headers: dict[str, str] = {}
    for pair in columns or []:
        name, equals, header = pair.partition("=")
        name = name.strip().lower()
        if not equals:
            raise SfddrError(f"--column {pair}: expected NAME=HEADER, such as glucose=SG.")
        if headers.setdefault(name, header) != header:
            raise SfddrError(f"--column: {name} is given twice. Keep one.")
    return ReadOptions(units, date_order, timezone, headers, format)


def describe(accounts: Iterable[Account], *, full: bool = False) -> str:
    """Accounts as text: a few lines in all for a summary, or with `full` a block for each file."""
    return "\n".join(f"{a.file}: {a.rows:,} rows" for a in accounts)
