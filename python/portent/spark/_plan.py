"""What the driver works out once: the columns to send, and the options that go to the executors with the monitor."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from .._monitor import Monitor
from .._options import CHANGE_THE_MONITOR, Given
from .._types import Error, Verdict, warn

COUNTS = ("cases", *(verdict.value for verdict in Verdict))


@dataclass(frozen=True)
class Leaf:
    """A column that holds values, perhaps inside structures."""

    path: tuple[str, ...]
    field: T.StructField
    is_json: bool = False

    @property
    def title(self) -> str:
        return ".".join(self.path)

    @property
    def column(self) -> Column:
        column = F.col(".".join(quoted(name) for name in self.path))
        if self.is_json:
            moment = "yyyy-MM-dd'T'HH:mm:ss.SSSSSS"
            return F.to_json(column, {"timestampFormat": moment + "XXX", "timestampNTZFormat": moment})
        # The cast drops a collation, under which Spark would group and order text otherwise than the monitor does.
        return column.cast("string") if self.is_a(T.StringType) else column

    def is_a(self, *types: type) -> bool:
        return isinstance(self.field.dataType, types)


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def _leaves(schema: T.StructType, documents: set[str], path: tuple[str, ...] = ()) -> Iterator[Leaf]:
    """A structure is a column beside its fields if its title, in lower case, is among `documents`."""
    for field in schema.fields:
        leaf = Leaf((*path, field.name), field)
        if isinstance(field.dataType, T.StructType):
            yield from _leaves(field.dataType, documents, leaf.path)
        if not leaf.is_a(T.StructType) or leaf.title.lower() in documents:
            yield leaf


class Plan:
    def __init__(self, monitor: Monitor, schema: T.StructType, given: Given) -> None:
        self.documents = {title.lower() for title in monitor._rules.json_columns()}
        leaves = list(_leaves(schema, self.documents))
        by_title = {leaf.title: leaf for leaf in leaves}
        if not given["order_by"] or any(title not in by_title for title in given["order_by"]):
            raise Error(f"`order_by` must name columns of the frame, which has {', '.join(by_title)}")
        if given.get("on_case_error", "raise") not in ("raise", "record"):
            raise ValueError("the option `on_case_error` is none of raise, record")
        self.monitor = monitor
        self.order = [by_title[title] for title in given["order_by"]]
        self.is_ordered_by_text = self.order[0].is_a(T.StringType)
        self.records_errors = given.get("on_case_error") == "record"
        for_driver = (*CHANGE_THE_MONITOR, "order_by", "on_case_error")
        # Spark has a task on each core already.
        self.options: Given = {name: value for name, value in given.items() if name not in for_driver}
        self.options["threads"] = 1
        needs = monitor._rules.needs([leaf.title for leaf in leaves], self.options | {"sort": self.order[0].title})
        for place in needs["facts"]:
            raise Error(
                f"the column `{leaves[place].title}` brings facts, which cases on other executors would not see; "
                "give them to the monitor with `table=`, and drop the column"
            )
        for warning in needs["warnings"]:
            warn(warning)
        self.sent = [self._as_sent(leaves[place]) for place in needs["columns"]]
        self.case = [leaves[place] for place in needs["case"]]
        for leaf in (leaf for leaf in self.case if leaf.is_a(T.ArrayType)):
            raise Error(f"the case `{leaf.title}` is a list; give each case its own row first, with `explode`")
        self.is_ordered_by_clock = needs["clock"] is not None and leaves[needs["clock"]] == self.order[0]

    def _as_sent(self, leaf: Leaf) -> Leaf:
        """A document travels as JSON text, in a batch and in a stream alike."""
        if leaf.title.lower() in self.documents and leaf.is_a(T.StructType, T.ArrayType, T.MapType):
            return Leaf(leaf.path, T.StructField(leaf.field.name, T.StringType()), is_json=True)
        return leaf

    def case_key(self) -> Column:
        """Equal for two rows if their cases are."""
        parts = [_as_name(leaf) for leaf in self.case] or [F.lit(0)]
        return F.struct(*(part.alias(f"part{at}") for at, part in enumerate(parts)))

    def record_schema(self) -> T.StructType:
        titles = self.monitor._rules.no_records(self.options).columns
        counts = {"summary": COUNTS, "violations": ("event", "from")}.get(self.options["report"], ("event",))
        fields = [T.StructField(title, T.LongType() if title in counts else T.StringType()) for title in titles]
        return T.StructType(fields + [T.StructField("error", T.StringType())] * self.records_errors)


def _as_name(leaf: Leaf) -> Column:
    """A name means the same with spaces around it, and -0 is 0."""
    spaces = r"[ \t\r\n\u00a0]+"
    if leaf.is_a(T.StringType, T.BinaryType):
        trimmed = F.regexp_replace(leaf.column.cast("string"), rf"^{spaces}|{spaces}\z", "")
        return trimmed.cast("binary") if leaf.is_a(T.BinaryType) else trimmed
    if leaf.is_a(T.FloatType, T.DoubleType):
        return F.when(leaf.column == 0, F.abs(leaf.column)).otherwise(leaf.column)
    return leaf.column


def filled(leaf: Leaf, value: Column) -> Column:
    """An event without a place in its case is an error. Spark would put it first."""
    is_empty = value.isNull() | F.isnan(value) if leaf.is_a(T.FloatType, T.DoubleType) else value.isNull()
    return F.when(
        is_empty, F.raise_error(f"cannot order by `{leaf.title}`: a row has no date or number there")
    ).otherwise(value)
