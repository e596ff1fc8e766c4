"""How the rows of a stream reach the monitor with the very values that a batch would give it.

A batch arrives as Arrow. A stream arrives as pandas frames, in which whole numbers with a gap become floats and dates
go through the session's zone, and its rows may have to wait in Spark's state. So each row travels as JSON in which
nothing is rounded, and becomes the Arrow table of the batch again before the monitor reads it.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import pyarrow
from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from .._native import sort_keys
from .._types import Error
from ._plan import Leaf, Plan, filled


@dataclass(frozen=True)
class Coding:
    """One of Spark's types as a number, a Boolean or text that has the same order, and back."""

    arrow_type: pyarrow.DataType
    encode: Callable[[Column], Column] = lambda column: column
    decode: Callable[[Any], Any] = lambda value: value


def _seconds_as(units: int, column: Column) -> Column:
    return (column.cast("decimal(24,9)") * units).cast("long")


def _wall_clock_in_microseconds(column: Column) -> Column:
    # A cast to `timestamp` would take the session's zone, in which some hours do not exist.
    return F.unix_micros(F.concat(column.cast("string"), F.lit("Z")).cast("timestamp"))


def coding(leaf: Leaf) -> Coding:
    match leaf.field.dataType:
        case T.NullType():
            return Coding(pyarrow.null())
        case T.BooleanType():
            return Coding(pyarrow.bool_())
        case T.IntegralType():
            return Coding(pyarrow.int64())
        case T.FloatType():
            return Coding(pyarrow.float32(), lambda column: column.cast("double"), float)
        case T.DoubleType():
            return Coding(pyarrow.float64(), decode=float)
        case T.DecimalType(precision=precision, scale=scale):
            return Coding(pyarrow.decimal128(precision, scale), decode=Decimal)
        case T.StringType() | T.CharType() | T.VarcharType():
            return Coding(pyarrow.string())
        case T.BinaryType():
            return Coding(pyarrow.binary(), F.hex, bytes.fromhex)
        case T.DateType():
            return Coding(pyarrow.date32(), F.unix_date)
        case T.TimestampType():
            return Coding(pyarrow.timestamp("us", "UTC"), F.unix_micros)
        case T.TimestampNTZType():
            return Coding(pyarrow.timestamp("us"), _wall_clock_in_microseconds)
        case T.DayTimeIntervalType():
            return Coding(
                pyarrow.duration("us"), lambda column: _seconds_as(10**6, column.cast("interval day to second"))
            )
        # Spark has this type from 4.1 on.
        case other if other.simpleString().startswith("time("):
            return Coding(pyarrow.time64("ns"), lambda column: _seconds_as(10**9, column))
        case other:
            raise Error(
                f"the column `{leaf.title}` has the type {other.simpleString()}, which a stream can neither read nor "
                "be ordered by; take the value that is meant into a column of its own"
            )


def _encoded(leaf: Leaf) -> Column:
    return coding(leaf).encode(leaf.column)


def event_column(plan: Plan) -> Column:
    return F.to_json(F.struct(*(_encoded(leaf).alias(leaf.title, metadata={}) for leaf in plan.sent)))


def order_columns(plan: Plan) -> list[Column]:
    return [filled(leaf, _encoded(leaf)).alias(f"order{at}") for at, leaf in enumerate(plan.order)]


def table_of(plan: Plan, events: list[str]) -> pyarrow.Table:
    """The rows for which `event_column` has these values."""
    rows = [json.loads(event, parse_float=Decimal) for event in events]

    def array(title: str, coding: Coding) -> pyarrow.Array:
        values = (row.get(title) for row in rows)
        return pyarrow.array([None if value is None else coding.decode(value) for value in values], coding.arrow_type)

    return pyarrow.table({leaf.title: array(leaf.title, coding(leaf)) for leaf in plan.sent})


def order_values(plan: Plan, at: int, cells: list[Any]) -> list[Any]:
    """What Python compares, for these cells of one of the `order_columns`."""
    if at == 0 and plan.is_ordered_by_text:
        cells = sort_keys(plan.order[0].title, cells, plan.options)
    return [Fraction(cell) for cell in cells] if _is_fraction(plan, at) else cells


def stored_order(plan: Plan, stored: list[Any]) -> list[Any]:
    """The values to order one row by. The state has each fraction among them as text."""
    return [Fraction(value) if _is_fraction(plan, at) else value for at, value in enumerate(stored)]


def _is_fraction(plan: Plan, at: int) -> bool:
    return plan.order[at].is_a(T.DecimalType) or (at == 0 and plan.is_ordered_by_text)
