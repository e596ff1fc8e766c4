"""A batch frame. Spark brings each case to one task and sorts it, on disk if it must; the monitor reads a stream."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Iterator

import pyarrow
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from .._types import Error, raise_failures
from ._plan import COUNTS, Plan, filled, quoted


def run_batch(plan: Plan, frame: DataFrame) -> DataFrame:
    if "expire" in plan.options:
        raise Error("`expire` needs a streaming frame with a watermark")
    order = [filled(leaf, leaf.column).alias(f"order{at}") for at, leaf in enumerate(plan.order)]
    if plan.is_ordered_by_text:
        # Spark would order dates and numbers in text by their letters. The monitor's own sort keeps the order of ties.
        plan.options["sort"], order = plan.order[0].title, order[1:]
    # Spark's Python functions stumble over titles with dots, so the columns travel under numbers.
    cells = [leaf.column.alias(f"cell{at}") for at, leaf in enumerate(plan.sent)]
    rows = frame.select(plan.case_key().alias("key"), *order, F.monotonically_increasing_id().alias("arrival"), *cells)
    keys, names = rows.columns[: -len(cells)], rows.columns[-len(cells) :]
    rows = rows.repartition("key").sortWithinPartitions(*keys).select(*names)
    records = rows.mapInArrow(functools.partial(_check_partition, plan), plan.record_schema())
    if plan.options["report"] != "summary":
        return records
    totals = records.groupBy(*(title for title in records.columns if title not in COUNTS))
    summary = totals.agg(*(F.sum(quoted(count)).alias(count) for count in COUNTS))
    place = F.array_position(F.array(*map(F.lit, plan.monitor.properties)), F.col("property"))
    return summary.select(*map(quoted, records.columns)).orderBy(place)


def _check_partition(plan: Plan, batches: Iterable[pyarrow.RecordBatch]) -> Iterator[pyarrow.RecordBatch]:
    titles = [leaf.title for leaf in plan.sent]
    named = (pyarrow.RecordBatch.from_arrays(batch.columns, names=titles) for batch in batches)
    first = next(named, None)
    if first is None:
        return
    log = pyarrow.RecordBatchReader.from_batches(first.schema, itertools.chain([first], named))
    fields = plan.record_schema().fields
    schema = pyarrow.schema((field.name, "int64" if field.dataType == T.LongType() else "string") for field in fields)
    failures: list[str] = []
    for records in plan.monitor._tables(log, plan.options, failures):
        table = pyarrow.table(records)
        if plan.records_errors:
            table = table.append_column("error", pyarrow.nulls(len(table)))
        else:
            raise_failures(failures, None)
        yield from table.cast(schema).to_batches()
    if not plan.records_errors:
        raise_failures(failures, None)
    elif failures:
        yield pyarrow.RecordBatch.from_pylist([{"error": failure} for failure in failures], schema)
