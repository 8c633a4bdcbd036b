"""The formats. Each module here with a `FORMAT` is one, and is found without being listed."""

import pkgutil
from functools import cache
from importlib import import_module

from sfddr.errors import SfddrError
from sfddr.logs.cells.words import key
from sfddr.logs.formats.entries import Format


@cache
def formats() -> tuple[Format, ...]:
    """Every format, in the order in which they are tried."""
    modules = [
        import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)
    ]
    known = [module.FORMAT for module in modules if hasattr(module, "FORMAT")]
    return tuple(sorted(known, key=lambda format: format.last_resort))


def format_named(name: str) -> Format:
    """The format that `--format` asks for."""
    for format in formats():
        if key(str(name)) in (format.name, *format.aliases):
            return format
    names = ", ".join(format.name for format in formats())
    raise SfddrError(f"--format: expected one of {names}, found {name!r}.")
