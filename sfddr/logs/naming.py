"""Whose a log is, and what they are called, where the log itself names nobody."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from sfddr.logs.files.names import stem

# Words in a file's name that say what it holds, and not whose it is.
_CONTENTS = re.compile(
    r"entries|treatments?|glucose|cgm|sgv|egvs?|bg|readings?|sensor|insulin|pump|basal|bolus(es)?|"
    r"doses?|meals?|carbs?|food|nutrition|activity|exercise|events?|data"
)


@dataclass(eq=False)
class Piece:
    """What a first look shows of one sheet."""

    file: Path
    path: Path
    part: bool = False
    is_log: bool = False
    broken: bool = False
    readings: bool = False
    people: set[str] = field(default_factory=set)
    export: tuple[Path, str] | None = None
    owner: "Piece | None" = None  # the piece with this person's readings


def find_owners(pieces: list[Piece], named: dict[Path, bool]) -> None:
    """Join pieces only where the export, their names, or the user's naming them says so."""
    exports: dict[tuple[Path, str], Piece] = {}
    by_name = defaultdict(list)
    for piece in sorted(pieces, key=lambda piece: not piece.readings):
        if piece.export is not None:
            piece.owner = exports.setdefault(piece.export, piece)
        elif piece.readings:
            by_name[_whose(piece)].append(piece)
    holders = [piece for piece in pieces if piece.readings and piece.owner in (None, piece)]
    for piece in pieces:
        if piece.readings or piece.export is not None:
            continue
        fitting = by_name[_whose(piece)]
        if len(fitting) > 1:
            fitting = [other for other in fitting if other.path.suffix == piece.path.suffix]
        if not fitting and len(holders) == 1 and named[piece.file] and named[holders[0].file]:
            fitting = holders
        piece.owner = fitting[0] if len(fitting) == 1 else None


def _whose(piece: Piece) -> tuple[Path, tuple[str, ...]]:
    """A piece's folder, and what is left of its name without the words for its contents."""
    parts = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[^\W\d_]+", stem(piece.path.name))
    left = tuple(part for part in map(str.lower, parts) if not _CONTENTS.fullmatch(part))
    return _absolute(piece.path).parent, left


def choose_ids(pieces: list[Piece]) -> dict[Path, str]:
    """For each piece, the shortest name that tells its person from all others."""
    ids = {piece.path: stem(piece.path.name) for piece in pieces if piece.people}
    taken = {person for piece in pieces for person in piece.people}
    owners = [piece for piece in pieces if not piece.people and piece.owner in (None, piece)]
    followed = {piece.owner for piece in pieces if piece.owner is not piece}
    sheets = Counter(piece.path.parent for piece in owners if piece.part and piece.is_log)
    for logs in (True, False):  # a stray file does not lengthen the names of real logs
        places = {
            piece.path: _place(piece, piece in followed, sheets[piece.path.parent] > 1)
            for piece in owners
            if piece.is_log == logs
        }
        twins = Counter((path.parent, stem(path.name), sheet) for path, sheet in places.values())
        waiting = {
            piece: _offers(piece, path, sheet, twins[path.parent, stem(path.name), sheet] > 1)
            for piece, (path, sheet) in places.items()
        }
        while waiting:
            offers = {piece: next(offered) for piece, offered in waiting.items()}
            counts = Counter(offers.values())
            for piece, offer in offers.items():
                if counts[offer] == 1 and offer not in taken:
                    ids[piece] = offer
                    del waiting[piece]
            taken.update(counts)
    return ids | {piece.path: ids[piece.owner.path] for piece in pieces if piece.owner}


def _place(piece: Piece, followed: bool, one_of_several: bool) -> tuple[Path, str]:
    """The file or folder that a piece is named after, and its sheet if that must be added."""
    if piece.export is not None and followed:
        return _absolute(piece.export[0]), ""
    if piece.part:
        return _absolute(piece.path.parent), f"/{piece.path.name}" * one_of_several
    return _absolute(piece.path), ""


def _offers(piece: Path, path: Path, sheet: str, keep_extension: bool) -> Iterator[str]:
    """Ever longer names: `cgm`, `P01/cgm`, `site/P01/cgm`."""
    folders = [stem(folder) for folder in path.parts[1:-1]]
    name = (path.name if keep_extension else stem(path.name)) + sheet
    names = ("/".join([*folders[start:], name]) for start in range(len(folders), -1, -1))
    yield from map(_printable, names)
    yield from (_printable(f"{piece} ({number})") for number in count(1))


def _printable(name: str) -> str:
    return name.encode(errors="backslashreplace").decode() or "unnamed"


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100 (a link keeps its own name)
