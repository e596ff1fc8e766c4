"""Frames in and out. No library of frames is imported before one of its frames is passed, or must be returned."""

from __future__ import annotations

import importlib
import os
import sys
from collections.abc import Callable, Collection
from typing import Any

from ._cells import json_of
from ._documents import list_file, ocel_file
from ._native import Table


def _optional(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        return None


def _is_a(value: Any, module: str, *classes: str) -> bool:
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(value, tuple(getattr(loaded, name) for name in classes))


def as_source(log: Any, needed: Callable[[list[str]], Collection[int]], documents: Collection[str] = ()) -> Any:
    """A path, bytes, or an Arrow stream.

    Given the titles, `needed` says which columns are worth converting. The `documents` may hold lists and dicts.
    """
    if isinstance(log, str | bytes | os.PathLike):
        return log
    if _is_a(log, "pandas", "DataFrame"):
        return _of_pandas(log, needed, documents)
    if _is_a(log, "polars", "LazyFrame"):
        return log.collect()
    if _is_a(log, "pyspark.sql", "DataFrame"):
        raise TypeError("this is a Spark frame, so it is for `portent.spark.run`")
    if hasattr(log, "__arrow_c_stream__"):
        return log
    if _is_a(log, "pm4py.objects.log.obj", "EventLog", "EventStream"):
        return _of_pandas(sys.modules["pm4py"].convert_to_dataframe(log), needed, documents)
    if _is_a(log, "pm4py.objects.ocel.obj", "OCEL"):
        return ocel_file(log)
    if isinstance(log, list | tuple):
        return list_file(log)
    kinds = "a path, a frame of pandas, Polars, PyArrow or DuckDB, or a list of messages, conversations or events"
    raise TypeError(f"a log is {kinds}, not {type(log).__name__}")


def as_file(table: Any) -> Any:
    """A path, or the content of a file."""
    source = as_source(table, lambda titles: range(len(titles)))
    return source if isinstance(source, str | bytes | os.PathLike) else Table._file_of(source)


def _of_pandas(frame: Any, needed: Callable[[list[str]], Collection[int]], documents: Collection[str]) -> Any:
    """pandas' own export needs PyArrow, and fails as a whole if any column mixes types, as those of pm4py's logs do."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    columns = [(str(name), frame.index.get_level_values(name)) for name in levels]
    columns += [(str(title), column) for title, column in frame.items()]
    wanted = {title.lower() for title in documents}
    columns = [(title, _as_json(column) if title.lower() in wanted else column) for title, column in columns]
    pyarrow = _optional("pyarrow")
    # A path such as `user.name` leads into a column of dicts, whose keys are not known yet.
    has_dicts = pyarrow is not None and any(_holds(column, dict) for _, column in columns)
    is_nested = has_dicts or any(str(column.dtype).startswith("struct") for _, column in columns)
    if is_nested:
        # Every column is then converted, and lists must do no harm unless they are read.
        lists = (list, tuple, set, sys.modules["numpy"].ndarray)
        columns = [(title, column) for title, column in columns if not _holds(column, lists)]
    titles = [title for title, _ in columns]
    places = set(range(len(titles)) if is_nested or len(frame) == 0 else needed(titles))
    if pyarrow is None:
        blank = [None] * len(frame)
        return Table._of_values(
            [(title, cells.array if at in places else blank) for at, (title, cells) in enumerate(columns)]
        )
    arrays = [
        _array(pyarrow, cells) if at in places else pyarrow.nulls(len(frame)) for at, (_, cells) in enumerate(columns)
    ]
    return pyarrow.Table.from_arrays(arrays, names=titles)


def _as_json(column: Any) -> Any:
    """A column with lists or dicts as JSON text. PyArrow would refuse most, as their types differ from row to row."""
    nested = (dict, list, tuple, set, sys.modules["numpy"].ndarray)
    is_nested = column.dtype == object and any(isinstance(value, nested) for value in column)
    return column.map(json_of) if is_nested else column


def _holds(column: Any, kinds: type | tuple[type, ...]) -> bool:
    return bool(column.dtype == object) and any(isinstance(value, kinds) for value in column[:100])


def _array(pyarrow: Any, column: Any) -> Any:
    # Among objects PyArrow would read a date without a zone in its neighbours' zone, and a truth value as a number.
    kind = sys.modules["pandas"].api.types.infer_dtype(column) if column.dtype == object else "typed"
    if kind in ("typed", "string", "boolean", "integer", "empty") or _holds(column, dict):
        try:
            return pyarrow.array(column, from_pandas=True)
        except (pyarrow.ArrowException, OverflowError, TypeError):
            pass
    return pyarrow.table(Table._of_values([("cells", column.array)])).column(0)


def like(log: Any, records: Table) -> Any:
    """The records as a frame of the log's library, or else of pandas. Without pandas they stay as they are."""
    if _is_a(log, "polars", "DataFrame", "LazyFrame"):
        return sys.modules["polars"].DataFrame(records)
    if _is_a(log, "pyarrow", "Table", "RecordBatch", "RecordBatchReader"):
        return sys.modules["pyarrow"].table(records)
    pandas = _optional("pandas")
    if pandas is None:
        return records
    pyarrow = _optional("pyarrow")
    if pyarrow is None:
        return pandas.DataFrame(records.to_pylist(), columns=records.columns)
    return pyarrow.table(records).to_pandas()
