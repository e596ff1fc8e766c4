"""The options of the command, as keyword arguments: `--close-when` is `close_when`."""

from __future__ import annotations

import datetime
import difflib
import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, TypedDict

from ._cells import text_of
from ._frames import as_file

FilePath = str | os.PathLike[str]
Names = str | Sequence[str]
Duration = str | datetime.timedelta
Report = Literal["changes", "every", "final", "summary", "violations"]
Facts = FilePath | Sequence[FilePath]
Given = dict[str, Any]
"""Options whose names are checked, in the shapes that the native part reads."""


class NotationOptions(TypedDict, total=False):
    separator: str | None
    decimal: Literal["point", "comma", ".", ","] | None
    date_order: Literal["dmy", "mdy", "ymd"] | None
    date_format: str | None
    time_unit: Literal["s", "ms", "us", "ns", "spreadsheet"] | None
    year: int | None
    zone_offset: str | None
    encoding: str | None


class RuleOptions(NotationOptions, total=False):
    table: Mapping[str, Any] | None
    property: Names | None
    close_when: str | None
    budget: int | None


class LoadOptions(RuleOptions, total=False):
    clock: str | None
    skip_unsupported: bool


class LogOptions(RuleOptions, total=False):
    facts: Facts | None
    together: bool
    case: Names | None
    column: Mapping[str, str] | None
    sort: str | None
    now: Any
    sheet: str | None
    events: str | None
    input_format: Literal["csv", "tsv", "json", "jsonl", "xes", "chat", "ocel"] | None
    threads: int | None
    on_case_error: Literal["raise", "warn"]


class ExplainOptions(LogOptions, total=False):
    only: Any
    event: int | None


class RunOptions(LogOptions, total=False):
    report: Report
    carry: Names | None
    max_obligations: int | None
    state: FilePath | None
    resume: bool
    follow: bool
    upgrade: bool
    checkpoint_every: Duration | None
    on_bad_row: Literal["stop", "skip"]
    rejects: FilePath | None
    advance: Literal["rows", "wall"] | None
    lateness: Duration | None
    expire: Duration | None
    metrics: FilePath | None


CHANGE_THE_MONITOR = ("facts", "table", "together", "property", "close_when", "budget")


def checked(options: Mapping[str, Any], known: Collection[str]) -> Given:
    for name in options:
        if name not in known:
            advice = "".join(f"; did you mean `{near}`?" for near in difflib.get_close_matches(name, known, 1))
            raise TypeError(f"there is no option `{name}` here{advice}")
    return {name: _shaped(name, value) for name, value in options.items() if value is not None and value is not False}


def _shaped(name: str, value: Any) -> Any:
    if name in ("case", "property", "carry", "order_by"):
        return [value] if isinstance(value, str) else list(value)
    if name == "facts":
        return [_facts(one) for one in ([value] if isinstance(value, str | os.PathLike) else value)]
    if name == "table":
        return [(symbol, as_file(table)) for symbol, table in value.items()]
    if name == "column":
        return list(value.items())
    if name in ("now", "only"):
        return text_of(value)
    if isinstance(value, datetime.timedelta):
        return text_of(value) + "s"
    return value


def _facts(given: FilePath) -> FilePath | bytes:
    """A path stays, and text becomes bytes. Text without `=`, a bracket or a line break is taken for a path."""
    if not isinstance(given, str) or os.path.isfile(given):
        return given
    return given.encode() if any(mark in given for mark in "=(\n") or not given.strip() else given
