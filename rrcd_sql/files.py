"""Write a file whole or not at all, and never over one that was read."""

from __future__ import annotations

import codecs
import os
import re
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import unquote

from rrcd_sql.errors import RrcdError
from rrcd_sql.scratch import Scratch

Input = str | Path | None  # a source, a config or another file that is read

CONFIG_FILE = "rrcd.toml"
TABLE_FILE = re.compile(
    r"(?P<name>.+?)(?:(?:\.snappy|\.zstd|\.gz)?\.(?P<parquet>parquet|parq|pq)"
    r"|\.(?:csv|tsv|tab)(?:\.(?:gz|bz2|xz|zst|zip))?|\.(?P<workbook>xls[xmb]?|ods))",
    re.IGNORECASE | re.DOTALL,
)

# What marks a folder as a table that keeps its versions. The mark's first folder is its log.
TABLE_LOGS = {"Delta": "_delta_log", "Iceberg": "metadata/*.metadata.json*", "Hudi": ".hoodie"}

# Kept beside a table's parts: footers, checksums, marks of success, and lists of deleted rows.
_BOOKKEEPING = re.compile(r"_SUCCESS|_(common_)?metadata|\..+\.crc|deletion_vector_.+\.bin")
_FILE_URL = re.compile(r"(?:(?:sqlite|duckdb)[\w+]*:///|file:(?://)?)([^?]*)")
# SQLite and DuckDB keep a database's latest changes beside it.
_COMPANIONS = ("", "-wal", "-shm", "-journal", ".wal")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark says so."""
    return next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)


def is_visible(name: str) -> bool:
    """False for what systems and programs keep beside data: ._a.csv, ~$a.csv, _SUCCESS."""
    return not name.startswith((".", "~$")) and (
        not name.startswith("_") or "=" in name or bool(TABLE_FILE.fullmatch(name))
    )


@contextmanager
def replacing(target: str | Path, sparing: Collection[Path] = ()) -> Iterator[Path]:
    """Yield a path to write to, which takes the target's place only if all goes well."""
    target = Path(target)
    _check_writable(target, sparing)
    with _writing(target), Scratch(target.resolve().parent) as folder:
        # Nobody else can enter the folder, so a private file is not exposed while it is written.
        draft = Path(folder, target.name)
        yield draft
        if target.exists():
            _keep_access(target, draft)
        draft.replace(target.resolve())


def _keep_access(old: Path, new: Path) -> None:
    before = old.stat()
    if hasattr(os, "chown"):
        for owner in ((-1, before.st_gid), (before.st_uid, -1)):
            with suppress(OSError):  # only root may give a file away
                os.chown(new, *owner)
    with suppress(OSError):  # some disks have no modes
        shutil.copymode(old, new)


@contextmanager
def _writing(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RrcdError(
            f"Cannot write {target}: {error.strerror or error}.", "Choose another place."
        ) from error


def check_target(target: Path, *inputs: Input, is_config: bool = False) -> None:
    """Refuse, before the work that would fill it, a target that is hopeless or alters an input.

    A new file alters a source folder if the next run would read it. Only a config may be written
    as the folder's own.
    """
    spared = files_of(*inputs)
    _check_writable(target, [f for f in spared if not (is_config and f.name == CONFIG_FILE)])
    # The target may be a link into a source, or a link in a source.
    for file in (target.resolve(), target.parent.resolve() / target.name):
        for source in _places(inputs):
            if is_config and file.name == CONFIG_FILE:
                continue
            if file.parent in _folders(source) and _is_read(file, source):
                raise RrcdError(
                    f"{target} would be read as a part of the source.",
                    f"Write it outside {source}.",
                )
    # Only trying tells: modes say nothing of a read-only disk, or of a name that is too long.
    with _writing(target), Scratch(target.resolve().parent) as folder:
        Path(folder, target.name).touch()


def check_targets(targets: Iterable[Path], *inputs: Input) -> None:
    """As `check_target`, and no output may replace another."""
    seen = set()
    for target in targets:
        check_target(target, *inputs)
        if target.resolve() in seen:
            raise RrcdError(f"{target} is named twice.", "Give each output its own file.")
        seen.add(target.resolve())


def files_of(*inputs: Input) -> frozenset[Path]:
    """The files of these as they are now, and the folders of their logs. A server has none."""
    files: set[Path] = set()
    for place in _places(inputs):
        if not place.is_dir():
            files.update(Path(f"{place.resolve()}{ending}") for ending in _COMPANIONS)
        for folder in _folders(place):
            files.update(entry for entry in _entries(folder) if _is_read(entry, place))
            marks = (mark for mark in TABLE_LOGS.values() if any(folder.glob(mark)))
            files.update((folder / mark.partition("/")[0]).resolve() for mark in marks)
    return frozenset(files)


def _places(inputs: Collection[Input]) -> list[Path]:
    names = [os.fspath(given) for given in inputs if given]
    in_urls = [url[1] for name in names if (url := _FILE_URL.match(name))]
    # os.path answers False for what can be no path at all, such as a long URL.
    expanded = map(os.path.expanduser, [*names, *in_urls, *map(unquote, in_urls)])
    return [Path(name) for name in expanded if os.path.exists(name)]  # noqa: PTH110


def _folders(source: Path) -> set[Path]:
    """A source folder and those below it, wherever links lead."""
    found: set[Path] = set()
    waiting = [source]
    while waiting:
        folder = waiting.pop()
        if os.path.isdir(folder) and folder.resolve() not in found:  # noqa: PTH112
            found.add(folder.resolve())
            waiting += [entry for entry in _entries(folder) if is_visible(entry.name)]
    return found


def _entries(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError:  # then no source reads it either
        return []


def _is_read(file: Path, source: Path) -> bool:
    """A table's file may be read at any depth, and a config only at the top."""
    if is_visible(file.name) and TABLE_FILE.fullmatch(file.name):
        return True
    if _BOOKKEEPING.fullmatch(file.name):
        return True
    return file.name == CONFIG_FILE and file.parent == source.resolve()


def _is_same(target: Path, file: Path) -> bool:
    try:
        return target.samefile(file)
    except OSError:
        return target.resolve() == file


def _check_writable(target: Path, sparing: Collection[Path]) -> None:
    with _writing(target), suppress(FileNotFoundError, NotADirectoryError):
        target.stat()
    if target.exists() and not target.is_file():
        what = "a folder" if target.is_dir() else "no ordinary file"
        raise RrcdError(f"Cannot write {target}: it is {what}.", "Give a file name.")
    if not target.parent.is_dir():
        raise RrcdError(f"Cannot write {target}: there is no folder {target.parent}.", "Create it.")
    around = {*target.resolve().parents, target.parent.resolve()}  # it may be a link, either way
    if any(_is_same(target, file) or file in around for file in sparing):
        raise RrcdError(
            f"{target} is the source itself, a part of the source or its config.",
            "These are only ever read: write to another file.",
        )
    if target.exists() and not os.access(target, os.W_OK):
        raise RrcdError(f"Cannot write {target}: it is read-only.", "Choose another name.")
