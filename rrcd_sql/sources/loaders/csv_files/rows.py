"""The rows of data below a header, without repeated headers, totals and closing remarks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from rrcd_sql.errors import RrcdError
from rrcd_sql.sources.loaded import Remarks, counted
from rrcd_sql.sources.loaders.csv_files.layout import Layout, Origin, Row

_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt"}
_DIGITS = frozenset("0123456789")


def data_rows(
    file: Origin,
    rows: Iterable[Row],
    layout: Layout,
    remarks: Remarks,
    *,
    keeps_empty_cells: bool = False,
) -> Iterator[list[str]]:
    """The rows of data, all as wide as the header.

    `keeps_empty_cells` says that a row before these ended in an empty cell.
    """
    width = len(layout.names)
    short_lines: list[int] = []
    # A row that may be a footer waits here until a row of data shows that it is not.
    waiting: list[tuple[int, list[str]]] = []

    def fitted(line: int, cells: list[str]) -> list[str]:
        if any(cell.strip() for cell in cells[width:]):
            raise _misfit(file, line, f"{len(cells)} cells", width)
        if len(cells) < width:
            short_lines.append(line)
        return cells[:width] + [""] * (width - len(cells))

    for line, cells in rows:
        if line <= layout.last_header_line or is_blank(cells):
            continue
        if cells == layout.header:
            remarks.notes.append(f"Line {line} of {file.name} repeats the header, and is skipped.")
        elif may_be_footer(cells, width):
            waiting.append((line, cells))
        else:
            if waiting:
                yield from (fitted(*row) for row in waiting)
                waiting.clear()
            keeps_empty_cells |= len(cells) == width and not cells[-1]
            yield cells if len(cells) == width else fitted(line, cells)
    for line, cells in waiting:
        remarks.warnings.append(
            f"Line {line} of {file.name} is skipped as a footer: {cells[0][:40]!r}."
        )
    # Some programs never write the empty cells that end a row. Otherwise a short row is damage.
    if short_lines and (keeps_empty_cells or len(short_lines) == 1):
        raise _misfit(file, short_lines[0], "too few cells", width)
    if short_lines:
        remarks.warnings.append(
            f"{file.name} has {counted(len(short_lines), 'short row')}, the first on line "
            f"{short_lines[0]}. Their last cells are read as missing."
        )


def is_blank(cells: list[str]) -> bool:
    return not any(map(str.strip, cells))


def may_be_footer(cells: list[str], width: int) -> bool:
    """A total, or a remark in the first cell alone."""
    if cells[0][:1] in _DIGITS:
        return False
    first = cells[0].strip()
    if first.lower().rstrip(":") in _TOTALS:
        return True
    is_prose = " " in first or first.startswith(("#", "```"))
    return is_prose and (width > 2 or len(cells) < width) and not any(cells[1:])


def _misfit(file: Origin, line: int, found: str, width: int) -> RrcdError:
    return RrcdError(
        f"Line {line} of {file} has {found}, where the header has {width}.",
        "Mend that line, or give `delimiter` or `header_line` under [csv] in the config.",
    )
