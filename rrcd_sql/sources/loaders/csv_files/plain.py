"""Read lines with Arrow's quick parser, where it must agree with the careful reader.

Arrow passes over stray quotes, and knows nothing of footers or repeated headers. So it gets only
lines that have none of those, and the careful reader takes over at the first block that may.
"""

from __future__ import annotations

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from rrcd_sql.sources.loaders.csv_files.layout import DELIMITERS, Layout
from rrcd_sql.sources.loaders.csv_files.rows import is_blank, may_be_footer

_NEVER = r'"\r\n\x00\x1a\x{feff}'


def are_plain(lines: Sequence[str], delimiter: str) -> bool:
    r"""Whether each line is a row, with quotes only around whole cells and no space before one.

    >>> [are_plain([line], ",") for line in ('a,"b,""c"\n', 'a,"b\n', 'a, b\n', 'a,"b"c\n')]
    [True, False, False, False]
    """
    if delimiter not in DELIMITERS:
        return False
    cell = f'(?:"(?:[^{_NEVER}]|"")*"|[^ {delimiter}{_NEVER}][^{delimiter}{_NEVER}]*)?'
    pattern = rf"\A{cell}(?:[{delimiter}\r\n]{cell})*\z"
    return bool(
        pc.match_substring_regex(pa.scalar("".join(lines), pa.large_string()), pattern).as_py()
    )


def plain_batch(lines: Sequence[str], layout: Layout, schema: pa.Schema) -> pa.Table | None:
    """The lines as rows of text, if every one is plainly a row of data."""
    if not are_plain(lines, layout.delimiter):
        return None
    try:
        batch = csv.read_csv(
            pa.py_buffer("".join(lines).encode()),
            csv.ReadOptions(column_names=schema.names, use_threads=False),
            csv.ParseOptions(delimiter=layout.delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=schema),
        )
    except pa.ArrowInvalid:  # a row of another width, or a very long one
        return None
    firsts = batch.column(0)
    is_wordless = pc.invert(pc.match_substring_regex(firsts, r"[\pL\pN]"))
    doubtful = _rows(batch.filter(pc.or_(is_wordless, pc.equal(firsts, layout.header[0]))))
    if any(is_blank(cells) or cells == layout.header for cells in doubtful):
        return None
    [last] = _rows(batch.slice(len(batch) - 1))
    return None if may_be_footer(last, len(last)) else batch


def _rows(batch: pa.Table) -> list[list[str]]:
    return [list(cells) for cells in zip(*batch.to_pydict().values(), strict=True)]
