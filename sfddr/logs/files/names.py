"""What a file's name says."""

import re
from pathlib import Path

_COMPRESSED = (".gz", ".bz2", ".xz")
_TABLES = (".csv", ".tsv", ".tab", ".psv", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq", ".xpt")
# Files of these kinds are often notes or settings that merely lie beside the logs.
_DOCUMENTS = (".txt", ".dat", ".json", ".xml")
_LOGS = (*_TABLES, *_DOCUMENTS, *_COMPRESSED, ".jsonl", ".ndjson", ".zip")


def is_log_name(relative: Path) -> bool:
    """Whether a file at this place in a folder or an archive is read."""
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in relative.parts)
    return not hidden and relative.suffix.lower() in _LOGS


def is_document_name(path: Path) -> bool:
    return path.suffix.lower() in _DOCUMENTS


def without_compression(path: Path) -> Path:
    return path.with_name(path.stem) if path.suffix.lower() in _COMPRESSED else path


def stem(name: str) -> str:
    """A name without the extensions that we know: `P1.2.csv.gz` gives `P1.2`."""
    while (suffix := Path(name).suffix).lower() in _LOGS:
        name = name.removesuffix(suffix)
    return name


def in_natural_order(name: object) -> list[str]:
    """A sort key that puts P2 before P10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", str(name))]
