"""Parquet files as views of a Spark session. Only names and footers are read by the driver."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from rrcd_sql.engines.duck import first_line
from rrcd_sql.engines.spark import SparkEngine, SparkError
from rrcd_sql.engines.spark_sql import spark_name
from rrcd_sql.errors import RrcdError
from rrcd_sql.files import TABLE_LOGS
from rrcd_sql.sources.config import FILE_NAME, Config
from rrcd_sql.sources.loaded import LoadedTable, Remarks, Storage
from rrcd_sql.sources.loaders.folders import chosen_places
from rrcd_sql.sources.loaders.folders.places import Format, Place, table_file
from rrcd_sql.sources.loaders.folders.versioned import refuse_if_versioned, versioned_table
from rrcd_sql.sources.selection import tables_to_load

if TYPE_CHECKING:
    from pyspark.sql import DataFrameReader

_NANOSECONDS = "timestamp_micros({} DIV 1000)"
_NAIVE_NANOSECONDS = f"CAST({_NANOSECONDS} AS TIMESTAMP_NTZ)"
_UUID = "regexp_replace(lower(hex({})), '(.{{8}})(.{{4}})(.{{4}})(.{{4}})', '$1-$2-$3-$4-')"


def load_folder(
    path: Path, engine: SparkEngine, config: Config, remarks: Remarks
) -> list[LoadedTable]:
    """A folder that the driver and every executor find at the same path."""
    try:
        return [_view_local(engine, place) for place in chosen_places(path, config, remarks)]
    except (OSError, pa.ArrowException) as error:
        raise RrcdError(f"Cannot read {path}: {first_line(error)}", "Check its files.") from None


def load_url(url: str, engine: SparkEngine, config: Config, remarks: Remarks) -> list[LoadedTable]:
    """A folder on a file system that Spark is set up for, such as HDFS or S3."""
    jvm: Any = engine.session._jvm
    hadoop_path = jvm.org.apache.hadoop.fs.Path
    folder = hadoop_path(url)
    files = folder.getFileSystem(engine.session._jsparkSession.sessionState().newHadoopConf())

    def refuse_versions(name: str, place: Any) -> None:
        for kind, mark in TABLE_LOGS.items():
            if files.globStatus(hadoop_path(f"{_literally(place.toString())}/{mark}")):
                raise versioned_table(name, place.toString(), Format(kind))

    refuse_versions(folder.getName(), folder)
    places: dict[str, Any] = {}
    for entry in files.listStatus(folder):
        name = entry.getPath().getName()
        if name == FILE_NAME and config == Config():
            remarks.warnings.append(f"The {name} in {url} is not read. Pass a copy with --config.")
        elif not name.startswith((".", "_")):
            places[table_file(Path(name)) or name] = entry
    others = sorted(
        name
        for name, entry in places.items()
        if entry.isFile() and not entry.getPath().getName().endswith(".parquet")
    )
    if others:
        remarks.notes.append(f"Not read, not being Parquet files: {', '.join(others)}.")
    tables = []
    for name in tables_to_load(config, set(places) - set(others), remarks):
        place = places[name].getPath()
        if places[name].isDirectory():
            refuse_versions(name, place)
        rows = _reader(engine).parquet(_literally(place.toString()))
        tables.append(LoadedTable(name, engine.view(rows)))
    return tables


def _view_local(engine: SparkEngine, place: Place) -> LoadedTable:
    name, files = place.name, place.files
    if place.format in (Format.CSV, Format.WORKBOOK):
        raise RrcdError(
            f"The Spark engine reads Parquet files, and {place.root.name} is not one.",
            "Convert it, or exclude it in the config.",
            table=name,
        )
    refuse_if_versioned(place)
    paths = [_literally(f"file://{file.absolute()}") for file in files]
    reader = _reader(engine)
    if place.is_partitioned:
        reader = reader.option("basePath", f"file://{place.root.absolute()}")
    try:
        with engine.explaining_failures():
            return LoadedTable(name, engine.view(reader.parquet(*paths)))
    except SparkError:
        return _view_by_footers(engine, name, reader, paths, files)


def _view_by_footers(
    engine: SparkEngine,
    name: str,
    reader: DataFrameReader,
    paths: Sequence[str],
    files: Sequence[Path],
) -> LoadedTable:
    """Spark refuses a whole file for one column that it has no type for, unless given a schema."""
    from pyspark.sql.pandas.types import from_arrow_type
    from pyspark.sql.types import BinaryType, LongType, StructType

    fields = pa.unify_schemas([pq.ParquetFile(file).schema.to_arrow_schema() for file in files])
    spellings = Counter(column.lower() for column in fields.names)
    schema, conversions, unread, uuids = StructType(), {}, {}, {}
    for field in fields:
        if spellings[field.name.lower()] > 1:
            unread[field.name] = "Spark cannot tell it from a name that differs only in case"
        elif pa.types.is_timestamp(field.type) and field.type.unit == "ns":
            schema.add(field.name, LongType())
            conversions[field.name] = _NANOSECONDS if field.type.tz else _NAIVE_NANOSECONDS
        elif field.type == pa.uuid():
            schema.add(field.name, BinaryType())
            conversions[field.name], uuids[field.name] = _UUID, Storage.UUID
        elif (readable := _readable(field.type)) is not None:
            schema.add(field.name, from_arrow_type(readable, prefer_timestamp_ntz=True))
        else:
            unread[field.name] = f"of type {field.type}"
    rows = reader.schema(schema).parquet(*paths)
    outputs = [
        f"{conversions.get(column, '{}').format(spark_name(column))} AS {spark_name(column)}"
        for column in rows.columns
    ]
    return LoadedTable(name, engine.view(rows.selectExpr(*outputs)), uuids, unread)


def _readable(stored: pa.DataType) -> pa.DataType | None:
    """The type in which Spark reads a plain column."""
    if pa.types.is_dictionary(stored):
        return _readable(stored.value_type)
    if pa.types.is_unsigned_integer(stored):
        return {64: pa.decimal128(20, 0), 32: pa.int64()}.get(stored.bit_width, pa.int32())
    if pa.types.is_time(stored) or pa.types.is_float16(stored) or pa.types.is_duration(stored):
        return None
    is_text = pa.types.is_string(stored) or pa.types.is_large_string(stored)
    is_plain = pa.types.is_primitive(stored) or pa.types.is_decimal128(stored) or is_text
    return stored if is_plain and not pa.types.is_null(stored) else None


def _reader(engine: SparkEngine) -> DataFrameReader:
    return engine.session.read.option("mergeSchema", "true")


def _literally(path: str) -> str:
    """Spark would take these characters for a pattern."""
    return re.sub(r"[*?\[\]{}\\]", r"\\\g<0>", path)
