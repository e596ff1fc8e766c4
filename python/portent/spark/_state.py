"""What Spark's state store has for a case, in today's version and in the one before. `docs/formats.md` describes it."""

from __future__ import annotations

import base64
import datetime
import json
import math
import re
import zoneinfo
from dataclasses import asdict, dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import Any

import pyarrow
from pyspark.sql import types as T

from .._types import Error
from ._plan import Leaf, Plan
from ._transport import coding, stored_order

# Checkpoints hold this, so nothing may change without a new version.
STATE = "version int, cases binary, progress string"
VERSION = 2
EPOCH = datetime.datetime(1970, 1, 1)
MICROSECOND = datetime.timedelta(microseconds=1)
DAY = 86400 * 10**6


@dataclass
class Progress:
    """What a case keeps besides the monitor's own state."""

    held: list[list[Any]] = field(default_factory=list)
    """The rows that the watermark has not reached: the values to order by, and then the event as JSON."""
    last: list[Any] | None = None
    """The values to order by, of the last event that was taken."""
    shown: list[str] = field(default_factory=list)
    """The verdicts so far that were last reported as final."""

    def to_json(self) -> str:
        return json.dumps(asdict(self), default=str)


def read_progress(plan: Plan, version: int, text: str, zone: str, first_cell: Any) -> Progress:
    """`zone` is the session's, and `first_cell` is the first value of `order_by` in a new row, if one came."""
    if version > VERSION:
        raise Error(
            f"the checkpoint has the newer format version {version}; this release reads up to version {VERSION}"
        )
    progress = Progress(**json.loads(text))
    if version == 1:
        Version1(plan, zone, first_cell).upgrade(progress)
    progress.held = [[*stored_order(plan, order), event] for *order, event in progress.held]
    progress.last = progress.last and stored_order(plan, progress.last)
    return progress


@dataclass
class Version1:
    """Its events are Spark's own JSON. It ordered by dates in the session's zone, and by decimals as doubles."""

    plan: Plan
    zone: str
    first_cell: Any

    def upgrade(self, progress: Progress) -> None:
        progress.held = [[*self._order(order, False), self._event(event)] for *order, event in progress.held]
        progress.last = progress.last and self._order(progress.last, True)

    def _event(self, event: str) -> str:
        cells = json.loads(event, parse_float=str)
        filled = [leaf for leaf in self.plan.sent if cells.get(leaf.title) is not None]
        return json.dumps({leaf.title: _cell(leaf, cells[leaf.title]) for leaf in filled})

    def _order(self, values: list[Any], is_last: bool) -> list[Any]:
        def upgraded(at: int, value: Any) -> Any:
            match self.plan.order[at].field.dataType:
                case T.TimestampNTZType():
                    return self._wall_clock(value)
                case T.DateType():
                    return self._wall_clock(value) // DAY
                case T.StringType() if at == 0:
                    # The text is gone. The stream's next rows show whether it had a zone of its own.
                    has_zone = re.search(r":\d\d(\.\d*)?\s*[-+A-Za-z]", str(self.first_cell))
                    return Fraction(value if has_zone else self._wall_clock(value), 10**6)
                case T.DecimalType(precision=precision):
                    # A double tells 15 digits apart. With more it may have been rounded up, past the case's next event.
                    return repr(math.nextafter(value, -math.inf) if is_last and precision > 15 else value)
            return value

        return [upgraded(at, value) for at, value in enumerate(values)]

    def _wall_clock(self, microseconds: int) -> int:
        moment = (EPOCH + microseconds * MICROSECOND).replace(tzinfo=datetime.timezone.utc)
        return (moment.astimezone(_zone(self.zone)).replace(tzinfo=None) - EPOCH) // MICROSECOND


def _zone(name: str) -> datetime.tzinfo:
    offset = re.fullmatch(r"Z|(?:UTC|GMT|UT)?(?:([-+])(\d\d?):?(\d\d)?)?", name)
    if offset is not None:
        distance = datetime.timedelta(hours=int(offset[2] or 0), minutes=int(offset[3] or 0))
        return datetime.timezone(-distance if offset[1] == "-" else distance)
    try:
        return zoneinfo.ZoneInfo(name)
    except zoneinfo.ZoneInfoNotFoundError:
        raise Error(
            f"the checkpoint has dates in the session's zone `{name}`, which Python does not know; "
            "set `spark.sql.session.timeZone` to its name of the form `Europe/Berlin`"
        ) from None


def _cell(leaf: Leaf, value: Any) -> Any:
    """A value of Spark's own JSON, as `Coding.encode` gives it."""
    if leaf.is_a(T.BinaryType):
        return base64.b64decode(value).hex()
    if leaf.is_a(T.DateType, T.TimestampType, T.TimestampNTZType):
        return pyarrow.scalar(value).cast(coding(leaf).arrow_type).value
    if leaf.is_a(T.DayTimeIntervalType):
        # Such as `INTERVAL '-1 02:30' DAY TO MINUTE`.
        _, numbers, fields = value.split("'")
        units = [86400, 3600, 60, 1][["DAY", "HOUR", "MINUTE", "SECOND"].index(fields.split()[0]) :]
        return _count(numbers, units, 10**6)
    return _count(value, [3600, 60, 1], 10**9) if pyarrow.types.is_time(coding(leaf).arrow_type) else value


def _count(numbers: str, units: list[int], per_second: int) -> int:
    seconds = sum(Decimal(part) * unit for part, unit in zip(re.findall(r"[\d.]+", numbers), units, strict=False))
    return int(seconds * per_second) * (-1 if numbers.startswith("-") else 1)
