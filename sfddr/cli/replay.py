"""`sfddr replay`."""

from pathlib import Path
from typing import Annotated

import typer

from sfddr.cli import console, engine_options, reading


def command(
    logs: reading.Logs,
    output: Annotated[Path, typer.Option("--output", "-o", help="The table to write.")],
    hindsight: Annotated[bool, typer.Option("--hindsight", help="Use later readings too.")] = False,
    details: Annotated[bool, typer.Option("--details", help="Add each model's view.")] = False,
    model: engine_options.ModelFile = None,
    sensitivity: engine_options.Sensitivity = "balanced",
) -> None:
    """Name the faults in logs, and reconcile them."""
    from sfddr.logs import load
    from sfddr.logs.writers import refuse_overwrite, write_table
    from sfddr.replaying import replay

    refuse_overwrite([output], [*logs, *([model] if model else [])])
    settings = engine_options.engine_settings(sensitivity)
    with console.plain_warnings(), console.explaining_compilation():
        log = load(logs)
        table = replay(log.table, model, settings, hindsight=hindsight, details=details)
    write_table(table, output)
    console.say(reading.describe(log.accounts))
