"""Arrow's parser changes nothing: the rows, remarks and errors are those of the careful reader."""

import random

import pyarrow as pa
import pytest

from rrcd_sql.errors import RrcdError
from rrcd_sql.sources.loaded import Remarks
from rrcd_sql.sources.loaders import csv_files
from rrcd_sql.sources.loaders.csv_files.layout import Layout

USUAL = ["1", "x y", "", "é ", "NA", '""', '"p,q;r|\t"', '"5"" disk"', "a", "b", "-", "\\"]
ODD = [" 1", ' "p,q"', '"p"q', 'p"q', '"p', '"p\nq"', "Total", " ", "\xa0", "\x1c", "\ufeff", "\0"]


def text_of(draw, header, delimiter):
    def line():
        if draw.random() < 0.04:
            return draw.choice(["", "\x1a", "Source: a survey", "1", delimiter.join(header)])
        width = len(header) + (draw.random() < 0.01)
        cells = (draw.choice(ODD if draw.random() < 0.02 else USUAL) for _ in range(width))
        return delimiter.join(cells)

    end = draw.choice(["\n", "\r\n", "\r"])
    lines = [delimiter.join(header), *(line() for _ in range(draw.randint(0, 12)))]
    return end.join(lines) + draw.choice([end, ""])


@pytest.mark.parametrize("width", [1, 2, 3])
@pytest.mark.parametrize("delimiter", ",;\t|")
def test_blocks_of_any_size_read_alike(tmp_path, monkeypatch, width, delimiter):
    header, file, quick = list("abc"[:width]), tmp_path / "t.csv", []
    schema = pa.schema([(name, pa.string()) for name in header])
    layout, plain_batch = Layout(1, header, header, [], delimiter), csv_files.plain_batch

    def counted(*arguments):
        quick.append(plain_batch(*arguments))
        return quick[-1]

    def outcome(size):
        monkeypatch.setattr(csv_files, "rows_in_batch", lambda _: size)
        remarks = Remarks()
        try:
            batches = list(csv_files._batches(file, "utf-8", layout, schema, remarks))
        except RrcdError as error:
            return str(error)
        return pa.concat_tables(batches).to_pylist(), remarks

    monkeypatch.setattr(csv_files, "plain_batch", counted)
    draw = random.Random(f"{width}{delimiter}")
    for _ in range(150):
        file.write_bytes(text_of(draw, header, delimiter).encode())
        assert outcome(draw.randint(1, 3)) == outcome(100), file.read_bytes()
    assert sum(batch is not None for batch in quick) > 100
