"""Which files belong together."""

import os
import re
from pathlib import Path
from typing import Any


def group_files(sources: Any) -> list[tuple[Path, ...]]:
    """Expand folders, and group the files of one person."""
    sources = [sources] if isinstance(sources, str | os.PathLike) else sources
    groups: dict[object, list[Path]] = {}
    for source in map(Path, sources):
        for path in sorted(source.rglob("*.csv")) if source.is_dir() else [source]:
            match = re.fullmatch(r"UoM[A-Za-z]+(\d+)", path.stem)
            groups.setdefault(match[1] if match else path, []).append(path)
    return [tuple(group) for group in groups.values()]
