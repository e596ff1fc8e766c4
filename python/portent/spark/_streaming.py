"""A streaming frame. Each case has its state in Spark's state store, so checkpoints and restarts are Spark's own."""

from __future__ import annotations

import datetime
import functools
import itertools
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import pandas
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.streaming.state import GroupState, GroupStateTimeout

from .._native import Session
from .._types import CaseError, Error, raise_failures
from ._plan import Plan
from ._state import EPOCH, MICROSECOND, STATE, VERSION, Progress, read_progress
from ._transport import event_column, order_columns, order_values, table_of

WATERMARK = "spark.watermarkDelayMs"
MICROSECONDS = {"ms": 10**3, "s": 10**6, "min": 60 * 10**6, "h": 3600 * 10**6, "d": 86400 * 10**6}

Record = dict[str, Any]


@dataclass
class Streaming:
    plan: Plan
    has_watermark: bool
    passes_time: bool
    expiry: int | None
    """In microseconds."""
    shows_open_cases: bool
    zone: str
    """The session's."""


def run_streaming(plan: Plan, frame: DataFrame) -> DataFrame:
    time, report = plan.order[0], plan.options["report"]
    has_watermark, expiry = WATERMARK in (time.field.metadata or {}), _microseconds(plan.options.pop("expire", None))
    if "now" in plan.options or report == "summary":
        raise Error("a stream has no end, so it has no `now` and no summary; group the final verdicts instead")
    if not has_watermark and (expiry is not None or any(WATERMARK in (field.metadata or {}) for field in frame.schema)):
        raise Error(f"the frame needs its watermark on `{time.title}`, the first column of `order_by`")
    passes_time = has_watermark and plan.is_ordered_by_clock
    if passes_time:
        plan.options["advance"] = "rows"
    never_closes = expiry is None and not plan.monitor._rules.closes_cases()
    zone = frame.sparkSession.conf.get("spark.sql.session.timeZone") or "UTC"
    streaming = Streaming(plan, has_watermark, passes_time, expiry, report == "final" and never_closes, zone)
    columns = [F.to_json(plan.case_key()).alias("key"), *order_columns(plan), event_column(plan).alias("event")]
    if has_watermark:
        # Spark drops a row without a word if the column that is marked so lies before the watermark. This one never
        # does, so a late row reaches its case, which takes it if it still can and has an error if not.
        never_late = F.greatest(time.column, F.timestamp_seconds(F.lit(9_000_000_000)))
        columns.append(never_late.alias("never_late", metadata=time.field.metadata))
    timeouts = GroupStateTimeout.EventTimeTimeout if has_watermark else GroupStateTimeout.NoTimeout
    groups = frame.select(*columns).groupBy("key")
    return groups.applyInPandasWithState(
        functools.partial(_advance, streaming), plan.record_schema(), STATE, "append", timeouts
    )


def _microseconds(duration: str | None) -> int | None:
    if duration is None:
        return None
    parts = re.fullmatch(r"(\d+(?:\.\d+)?) ?(ms|s|min|h|d)", duration)
    if parts is None:
        raise Error(f"`expire`: `{duration}` is not a duration; write a number with ms, s, min, h or d, as in `30s`")
    return int(Decimal(parts[1]) * MICROSECONDS[parts[2]])


@functools.lru_cache(maxsize=4)
def _session(plan: Plan) -> Session:
    """One for all the cases of a task, since it keeps what the look-ahead has found."""
    return Session(plan.monitor, plan.options)


def _advance(
    streaming: Streaming, key: Any, frames: Iterable[pandas.DataFrame], state: GroupState
) -> Iterator[pandas.DataFrame]:
    plan, parts = streaming.plan, list(frames)
    *order, events = (
        [cell for part in parts for cell in part[title].tolist()]
        for title in [*(f"order{at}" for at in range(len(plan.order))), "event"]
    )
    version, cases, stored = state.get if state.exists else (VERSION, None, "{}")
    progress = read_progress(plan, version, stored, streaming.zone, next(iter(order[0]), None))
    order = [order_values(plan, at, cells) for at, cells in enumerate(order)]
    progress.held += map(list, zip(*order, events, strict=True))
    case = Case(streaming, key[0], cases, progress)
    watermark = 1000 * state.getCurrentWatermarkMs() if streaming.has_watermark else None
    case.take_rows(watermark)
    wake_at = None if watermark is None else case.pass_time(watermark)
    cases = case.put_away()
    if cases is not None or progress.held:
        state.update((VERSION, cases, progress.to_json()))
        if wake_at is not None and watermark is not None:
            # Spark comes back once the watermark, in milliseconds, is beyond this.
            state.setTimeoutTimestamp(max((wake_at - 1) // 1000, watermark // 1000, 1))
    elif state.exists:
        state.remove()
    if case.records:
        schema = streaming.plan.record_schema()
        types = {field.name: "Int64" if field.dataType == T.LongType() else object for field in schema}
        yield pandas.DataFrame(
            {
                title: pandas.Series([record.get(title) for record in case.records], dtype=kind)
                for title, kind in types.items()
            }
        )


class Case:
    """One case during one micro-batch. All times are microseconds since 1970."""

    def __init__(self, streaming: Streaming, key: str, cases: bytes | None, progress: Progress) -> None:
        self.streaming, self.options, self.progress = streaming, streaming.plan.options, progress
        self.name = "/".join(str(part) for part in json.loads(key).values())
        self.session, self.records = _session(streaming.plan), list[Record]()
        # A task that has failed may have left its case behind.
        self.session._take_cases()
        if cases is not None:
            self.session._put_cases(bytes(cases))

    def take_rows(self, watermark: int | None) -> None:
        rows = sorted(self.progress.held, key=lambda row: row[:-1])
        ready = list(itertools.takewhile(lambda row: watermark is None or row[0] <= watermark, rows))
        self.progress.held, events = rows[len(ready) :], list[str]()
        for *order, event in ready:
            if self.progress.last is not None and order < self.progress.last:
                advice = "a longer delay" if self.streaming.has_watermark else "`withWatermark`"
                (cells,) = table_of(self.streaming.plan, [event]).to_pylist()
                cause = f"this event comes after a later one, and is left out: {json.dumps(cells, default=str)}"
                self._fail([f"case `{self.name}`: {cause}; {advice} waits for such rows"])
                continue
            if self._expires_before(order[0]):
                self._run(events)
                self._expire()
            events.append(event)
            self.progress.last = order
        self._run(events)

    def pass_time(self, watermark: int) -> int | None:
        """Returns the watermark at which there may be more to do."""
        if self._expires_before(watermark):
            self._expire()
        self._tell_time(watermark)
        alarms = [row[0] for row in self.progress.held[:1]]
        deadline = self.session.next_deadline() if self.streaming.passes_time else None
        if deadline is not None:
            alarms.append(_time_of(deadline))
        if self.streaming.expiry is not None and self.progress.last is not None:
            alarms.append(self.progress.last[0] + self.streaming.expiry + 1)
        return min(alarms, default=None)

    def put_away(self) -> bytes | None:
        """The monitor's state, unless the case has closed."""
        cases = self.session._take_cases()
        if cases is None:
            return None
        if self.streaming.shows_open_cases:
            self.session._put_cases(cases)
            verdicts = self.session._close_all(self.options)
            shown = [f"{record['event']} {record['verdict']}" for record in verdicts]
            if shown != self.progress.shown:
                self.records += verdicts
                self.progress.shown = shown
        return cases

    def _run(self, events: list[str]) -> None:
        if events:
            # Warnings are about a log as a whole, and would be wrong for a few events of one case.
            records, failures, _ = self.session._run(table_of(self.streaming.plan, events), self.options)
            self.records += records
            self._fail(failures)
            events.clear()

    def _tell_time(self, time: int) -> None:
        # Before its first batch has ended, Spark's watermark is 0.
        if self.streaming.passes_time and time > 0 and self.session.next_deadline() is not None:
            try:
                self.records += self.session.pass_time(EPOCH + datetime.timedelta(microseconds=time))
            except CaseError as error:
                self.records += error.records
                self._fail(error.failures)

    def _expires_before(self, time: int) -> bool:
        last, expiry = self.progress.last, self.streaming.expiry
        return last is not None and expiry is not None and bool(time > last[0] + expiry)

    def _expire(self) -> None:
        if self.progress.last is not None and self.streaming.expiry is not None:
            self._tell_time(self.progress.last[0] + self.streaming.expiry)
        self.records += self.session._close_all(self.options)
        self.session._take_cases()
        self.progress.last = None

    def _fail(self, failures: list[str]) -> None:
        if not self.streaming.plan.records_errors:
            raise_failures(failures, None)
        self.records += [{"error": failure} for failure in failures]


def _time_of(deadline: str) -> int:
    """Rounded down to a second, since waking early does no harm."""
    if "T" not in deadline:
        return 0
    return (datetime.datetime.fromisoformat(deadline[:19]) - EPOCH) // MICROSECOND
