"""The record of a run. With no clock time, host or count of jobs in it, it is reproducible."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from sfddr.cohort.recipe import Recipe
from sfddr.cohort.running import Run
from sfddr.cohort.tasks import file_hash
from sfddr.logs import Account, ReadOptions

FORMAT_VERSION = 1
_COUNTS = ("rows", "readings", "missing", "treatments", "set_aside")


def manifest(
    run: Run, recipe: Recipe, options: ReadOptions, units: str, outputs: dict[str, Path]
) -> dict[str, Any]:
    """`outputs` are the finished files by role. Their names are left out: they may be renamed."""
    return {
        "manifest": FORMAT_VERSION,
        **recipe.facts(),
        "read_options": asdict(options),
        "output_units": units,
        "inputs": [
            {"file": path.as_posix(), "sha256": digest}
            for reading in run.readings
            for path, digest in reading.hashes.items()
        ],
        "accounts": [_account(account) for reading in run.readings for account in reading.accounts],
        "warnings": run.warnings,
        "failures": [failure.message for failure in run.failures],
        "outputs": {role: {"sha256": file_hash(path)} for role, path in outputs.items()},
    }


def _account(account: Account) -> dict[str, Any]:
    facts = {name: getattr(account, name) for name in ("format", "units", *_COUNTS, "warnings")}
    return {"file": Path(account.file).as_posix(), **facts}
