"""`sfddr stream`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from sfddr.cli import console, engine_options
from sfddr.errors import SfddrError


def command(
    state: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Save the state here before each answer, and continue from it if it exists.",
        ),
    ] = None,
    interval: Annotated[
        float | None,
        typer.Option(
            metavar="MINUTES",
            help="Between the sensor's readings. By default that of the state or model, or 5.",
        ),
    ] = None,
    monitor: Annotated[
        bool, typer.Option("--monitor", help="Watch for slow faults too, and answer with `alarms`.")
    ] = False,
    baseline_days: Annotated[
        int | None,
        typer.Option(metavar="DAYS", help="Let the monitor learn this person's first days."),
    ] = None,
    model: engine_options.ModelFile = None,
    sensitivity: engine_options.Sensitivity = "balanced",
    vote: engine_options.Vote = "calibrated",
    replacement: engine_options.Replacement = "combined",
    lift_compression_lows: engine_options.LiftCompressionLows = False,
    meal_term: engine_options.MealTerm = True,
    insulin_term: engine_options.InsulinTerm = True,
    continuity: engine_options.Continuity = True,
) -> None:
    """Judge readings as they come: a line of JSON in, a line of JSON out.

    Send `{"time": "2024-01-01T08:00:00Z", "glucose": 120}` in mg/dL, with any of `basal`, `bolus`,
    `carbs`, `energy`, `gsr`, `calibration` and `sensor_change`. Dose on the answer's `for_dosing`,
    and fall back to basal when it is null. A bad line is answered with an `error`.
    """
    from sfddr.streaming.conversation import Setup
    from sfddr.streaming.serving import serve

    if baseline_days is not None and not monitor:
        raise SfddrError("--baseline-days is the monitor's. Add --monitor, or leave it out.")
    settings = engine_options.engine_settings(
        sensitivity, vote, replacement, lift_compression_lows, meal_term, insulin_term, continuity
    )
    setup = Setup(
        model=model,
        settings=settings,
        interval=interval,
        monitor=monitor,
        baseline_days=baseline_days,
    )
    if sys.stdin.isatty():
        console.say("Reading a JSON object a line from the keyboard. End with Ctrl-D.")
    with console.plain_warnings(), console.explaining_compilation():
        serve(sys.stdin.buffer, _send, setup, state)


def _send(answer: str) -> None:
    try:
        sys.stdout.write(answer + "\n")
        sys.stdout.flush()
    except OSError as error:
        # Python flushes once more as it exits, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            raise typer.Exit from None
        raise SfddrError(
            f"the answer cannot be written ({error.strerror}). Mend the output, restart, and "
            "resend the last line."
        ) from error
