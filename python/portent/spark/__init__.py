"""Checks a Spark frame, batch or streaming. Spark spreads the cases over its executors, and keeps their state."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

from pyspark.sql import DataFrame

from .._monitor import Monitor
from .._options import Duration, Facts, Names, Report, RuleOptions, checked
from ._batch import run_batch
from ._plan import Plan
from ._streaming import run_streaming

if TYPE_CHECKING:
    from collections.abc import Mapping

    from typing_extensions import Unpack

__all__ = ["SparkOptions", "run"]


class SparkOptions(RuleOptions, total=False):
    """Those options of `Monitor.run` that mean the same when cases are checked apart."""

    facts: Facts | None
    together: bool
    column: Mapping[str, str] | None
    carry: Names | None
    max_obligations: int | None
    now: Any
    expire: Duration | None
    on_case_error: Literal["raise", "record"]


def run(
    monitor: Monitor,
    frame: DataFrame,
    *,
    case: Names | None = None,
    order_by: Names,
    report: Report = "changes",
    **options: Unpack[SparkOptions],
) -> DataFrame:
    """The records of `Monitor.run`, as a Spark frame. The rows of `frame` may come in any order.

    The events of a case are taken in the order of `order_by`; further columns there break ties. A streaming frame with
    a watermark on the first of them holds each row until the watermark has reached it, and lets time pass with it.

    A case that ends with an error fails the job. With `on_case_error="record"` it gives a record with only the column
    `error` instead, and the other cases go on.
    """
    named = {"case": case, "order_by": order_by, "report": report}
    given = checked({**named, **options}, [*named, *SparkOptions.__annotations__])
    plan = Plan(monitor._with(given), frame.schema, given)
    return run_streaming(plan, frame) if frame.isStreaming else run_batch(plan, frame)
