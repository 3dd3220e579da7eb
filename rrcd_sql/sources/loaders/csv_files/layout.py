"""Find a CSV file's delimiter and its header, below any title."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from unicodedata import normalize

from rrcd_sql.errors import RrcdError
from rrcd_sql.sources.config import CsvConfig
from rrcd_sql.sources.loaded import Remarks, counted
from rrcd_sql.sources.loaders.csv_files.decoding import LONGEST_LINE
from rrcd_sql.sources.loaders.text.shapes import MISSING

# A comma comes last: it also turns up inside the cells of files that use the others.
DELIMITERS = "\t;|,"
SAMPLE_LINES = 300
_MOST_COLUMNS = 16_384  # as in Excel
_DATA = re.compile(r"[-+]?\d*[.,]?\d+|\d{4}-\d\d-\d\d.*")
_YEAR = re.compile(r"(19|20)\d\d")

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Sheet:
    """Stands for a file in messages."""

    workbook: Path
    title: str

    @property
    def name(self) -> str:
        return f"sheet {self.title!r} of {self.workbook.name}"

    def __str__(self) -> str:
        return f"{self.workbook} (sheet {self.title!r})"


Origin = Path | Sheet


class EmptyError(RrcdError):
    """A file has no rows, not even a header."""


@dataclass(frozen=True)
class Layout:
    """`header` is as the file has it. `names` are tidied, and made up for the `unnamed`."""

    last_header_line: int
    header: list[str]
    names: list[str]
    unnamed: list[str]
    delimiter: str = ","


def find_layout(file: Path, text: Iterable[str], settings: CsvConfig, remarks: Remarks) -> Layout:
    lines, size = [], 0
    for line in islice(text, SAMPLE_LINES + (settings.header_line or 0)):
        lines.append(line)
        if (size := size + len(line)) > LONGEST_LINE:
            break
    hint = re.fullmatch(r'"?sep=(.)"?\s*', lines[0]) if lines else None
    if hint:
        lines[0] = "\n"
    delimiter = settings.delimiter or (hint[1] if hint else _delimiter(file, lines))
    layout = layout_of(file, _sample(file, lines, delimiter), settings, remarks)
    return replace(layout, delimiter=delimiter)


def layout_of(file: Origin, start: list[Row], settings: CsvConfig, remarks: Remarks) -> Layout:
    """`start` holds the first rows that are not empty."""
    rows = [row for row in start if row[0] >= (settings.header_line or 0)]
    if not rows:
        raise EmptyError(f"{file} is empty.", "Remove it, or exclude it in the config.")
    if (width := max(len(cells) for _, cells in rows)) > _MOST_COLUMNS:
        raise RrcdError(
            f"{file} has a row of {width:,} cells, and at most {_MOST_COLUMNS:,} are read.",
            "Its line ends may have been lost. Export it again, with a line for each row.",
        )
    if settings.header not in (None, True):
        given = settings.header if isinstance(settings.header, tuple) else [""] * width
        return Layout(rows[0][0] - 1, list(given), *_names(file, given))
    line, header = rows[0] if settings.header_line else _header(file, rows)
    if titles := [cells for number, cells in rows if number < line]:
        title = next(filter(None, titles[0]))[:40]
        remarks.notes.append(
            f"The header of {file.name} is on line {line}, below "
            f"{counted(len(titles), 'title row')} ({title!r})."
        )
    below = [row for row in rows if row[0] > line]
    if len(below) > 2 and _holds_units(below[0][1], [cells for _, cells in below[1:]]):
        line = below[0][0]
        remarks.notes.append(f"Line {line} of {file.name} is skipped as a row of units.")
    return Layout(line, header, *_names(file, header))


def _names(file: Origin, header: Sequence[str]) -> tuple[list[str], list[str]]:
    """The names of all columns, and those among them that are made up."""
    tidied = [" ".join(normalize("NFC", cell).replace("\ufeff", "").split()) for cell in header]
    names = [name or f"column{index}" for index, name in enumerate(tidied, start=1)]
    for name, uses in Counter(name.lower() for name in names).items():
        if uses > 1:
            raise RrcdError(f"{file} has {uses} columns named {name!r}.", "Rename all but one.")
    return names, [name for name, given in zip(names, tidied, strict=True) if not given]


def read_cells(file: Path, lines: Iterable[str], delimiter: str, skipped: int = 0) -> Iterator[Row]:
    """Each row, with the line on which it starts. `skipped` lines came before these."""
    # The last of these marks the end of a file from DOS.
    trimmed = (line for line in lines if line != "\x1a")
    reader = csv.reader(
        trimmed, delimiter=delimiter, skipinitialspace=delimiter != " ", strict=True
    )
    start = skipped + 1
    try:
        for cells in reader:
            yield start, cells
            start = skipped + reader.line_num + 1
    except csv.Error as error:
        raise RrcdError(
            f"The row on line {start} of {file} has a stray or unclosed quote ({error}).",
            'Mend that row. A quote inside a quoted cell is written twice: "5"" disk".',
        ) from None


def _sample(file: Path, lines: list[str], delimiter: str) -> list[Row]:
    rows = []
    # The sample may end inside a quoted cell. A real fault is met again in the full read.
    with suppress(RrcdError):
        for line, cells in read_cells(file, lines, delimiter):
            if "".join(cells).strip():
                rows.append((line, cells))
    return rows


def _delimiter(file: Path, lines: list[str]) -> str:
    def fit(delimiter: str) -> tuple[int, int]:
        widths = [len(cells) for _, cells in _sample(file, lines, delimiter)]
        split = Counter(width for width in widths if width > 1)
        if split.total() * 2 < len(widths):
            return 0, 0
        return split.total(), max(split.values(), default=0)

    best = max(DELIMITERS, key=fit)
    return best if fit(best)[0] else ","


def _holds_units(cells: list[str], later: list[list[str]]) -> bool:
    """Whether a row has nothing but words, and those only above columns of numbers."""
    said = {index: cell for index, cell in enumerate(cells) if cell.strip().lower() not in MISSING}
    # A dash stands for "no unit". Kept as a row, it would cost the table its key.
    said = said or {index: cell for index, cell in enumerate(cells) if cell.strip() == "-"}
    under = [row[index].strip() for row in later for index in said if index < len(row)]
    return (
        len(cells) > 1
        and bool(said)
        and not any(_DATA.match(cell.strip()) for cell in said.values())
        and all(_DATA.fullmatch(cell) or cell.lower() in MISSING for cell in under)
        and any(_DATA.fullmatch(cell) for cell in under)
    )


def _header(file: Origin, rows: list[Row]) -> Row:
    """The first row that names most of the columns that are in use below it."""
    filled = [{index for index, cell in enumerate(cells) if cell.strip()} for _, cells in rows]
    usual_width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    in_use = set().union(*filled) & set(range(usual_width))

    def is_header(index: int) -> bool:
        cells, unnamed = rows[index][1], in_use - filled[index]
        is_remark = cells[0].startswith("# ") and len(cells) != usual_width
        # pandas and R give no name to the row numbers that they put first.
        return not is_remark and len(unnamed - {0}) * 3 < len(in_use)

    line, header = rows[next(filter(is_header, range(len(rows))), 0)]
    values = [cell.strip() for cell in header if _DATA.fullmatch(cell.strip())]
    if header[0].strip() in values or not all(map(_YEAR.fullmatch, values)):
        raise RrcdError(
            f"Line {line} of {file} should name the columns, but it holds {values[0]!r}.",
            "Under [csv] in the config, give `header_line`, or `header = false` if there is none.",
        )
    return line, header
