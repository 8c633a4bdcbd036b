"""Which files must be loaded together."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from sfddr.errors import SfddrError
from sfddr.logs.cells import words
from sfddr.logs.files import names, open_sheets
from sfddr.logs.files.sheet import Sheet, refusing
from sfddr.logs.folders import Sources, files
from sfddr.logs.formats import format_named
from sfddr.logs.naming import Piece, choose_ids, find_owners
from sfddr.logs.options import ReadOptions
from sfddr.logs.recognition import Unrecognised
from sfddr.logs.sections import read_sheet
from sfddr.logs.tally import Tally


class Group(tuple[Path, ...]):
    """Files to be loaded together. It keeps the ids that were chosen with all files in view."""

    ids: dict[Path, str]  # by sheet, for those that name nobody
    optional: frozenset[Path]  # skipped if they turn out to be no logs


Survey = Callable[[Path], list[Piece]]


def group_files(
    sources: Sources,
    options: ReadOptions | None = None,
    each: Callable[[Survey, Iterable[Path]], Iterable[list[Piece]]] = map,
) -> list[Group]:
    """Expand folders, and gather the files that hold one person or share an id.

    Loading each group as it is returned gives the ids that one `load` of everything gives.
    A file that cannot be read is a group of its own, and is refused when that is loaded.
    `each` stands in for `map`, to look into the files in parallel.
    """
    options = options or ReadOptions()
    if options.format is not None:
        format_named(options.format)
    named = files(sources)
    survey = partial(_survey, options=options, alone=len(named) == 1)
    pieces = [piece for found in each(survey, named) for piece in found]
    find_owners([piece for piece in pieces if piece.is_log and not piece.people], named)
    ids = choose_ids(pieces)
    no_logs = set(named) - {piece.file for piece in pieces if piece.is_log or piece.broken}
    optional = {file for file in no_logs if not named[file] and names.is_document_name(file)}
    optional = optional if len(optional) < len(named) else set()
    by_file = defaultdict(list)
    for piece in pieces:
        by_file[piece.file].append(piece)
    groups = []
    for members in _connected(pieces, ids, optional):
        groups.append(group := Group(members))
        group.ids = {piece.path: ids[piece.path] for file in members for piece in by_file[file]}
        group.optional = frozenset(optional.intersection(members))
    return groups


def groups_of(sources: Sources, options: ReadOptions) -> list[Group]:
    """`group_files`, unless that has been done."""
    given = [sources] if isinstance(sources, Group) else sources
    if isinstance(given, list) and given and all(isinstance(one, Group) for one in given):
        return given
    return group_files(sources, options)


def _survey(file: Path, options: ReadOptions, alone: bool) -> list[Piece]:
    try:
        with open_sheets(file) as sheets:
            if alone and len(sheets) == 1:
                return [Piece(file, sheets[0].path, is_log=True)]
            return [_look(file, sheet, options) for sheet in sheets] or [Piece(file, file)]
    except SfddrError:
        return [Piece(file, file, broken=True)]


def _look(file: Path, sheet: Sheet, options: ReadOptions) -> Piece:
    """Read the first rows; and the rest too if there is a column of ids."""
    piece = Piece(file, sheet.path, sheet.part)
    try:
        with refusing(sheet.path):
            layout, tables = read_sheet(sheet, options, Tally(""))
            piece.is_log, piece.export = True, layout.format.export(layout.header)
            for _, entries in tables:
                piece.readings |= entries.glucose is not None
                if isinstance(entries.id, str):
                    piece.people = {entries.id}
                if entries.id is None or isinstance(entries.id, str):
                    break
                piece.people |= set(map(words.unguarded, words.distinct(entries.id)[1])) - {""}
    except Unrecognised:
        pass
    except SfddrError:
        piece.is_log, piece.broken = False, True
    return piece


def _connected(pieces: list[Piece], ids: dict[Path, str], optional: set[Path]) -> list[list[Path]]:
    """Files that share a person. Optional ones go with the first log, to be accounted for."""
    leader = {piece.file: piece.file for piece in pieces}

    def find(file: Path) -> Path:
        while leader[file] != file:
            leader[file] = leader[leader[file]]
            file = leader[file]
        return file

    first_seen: dict[str, Path] = {}
    for piece in pieces:
        for person in piece.people or {ids[piece.path]}:
            leader[find(piece.file)] = find(first_seen.setdefault(person, piece.file))
    host = next((piece.file for piece in pieces if piece.is_log), None)
    groups = defaultdict(list)
    for file in sorted(leader, key=optional.__contains__):
        groups[find(host if host and file in optional else file)].append(file)
    return list(groups.values())
