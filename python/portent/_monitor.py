"""A compiled specification, and all that can be done with it."""

from __future__ import annotations

import functools
import json
import pathlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Literal

from ._frames import as_source, like
from ._guard import Guard
from ._native import Guard as NativeGuard
from ._native import Job, Rules, Session, Table
from ._options import CHANGE_THE_MONITOR, ExplainOptions, Facts, FilePath, Given, LoadOptions, RunOptions, checked
from ._types import raise_failures, warn

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Monitor:
    """Compiled rules. Any number of threads can share a monitor.

    `text` is a specification, a bare formula or a Declare model. `facts` is the text or the path of a file of facts,
    or a list of those. `table` maps a sort, a function or a relation to a path or a frame.
    """

    _rules: Rules
    _budget: int | None = None

    def __init__(
        self, text: str, facts: Facts | None = None, together: bool = False, **options: Unpack[LoadOptions]
    ) -> None:
        if not isinstance(text, str):
            raise TypeError("this takes the text of the rules; `Monitor.load` takes a path")
        self._load(text, facts, together, options)

    @classmethod
    def load(
        cls, path: FilePath, facts: Facts | None = None, together: bool = False, **options: Unpack[LoadOptions]
    ) -> Monitor:
        """Reads a `.ltl`, `.decl` or `.pmon` file."""
        monitor = cls.__new__(cls)
        monitor._load(pathlib.Path(path), facts, together, options)
        return monitor

    def _load(self, source: str | pathlib.Path, facts: Facts | None, together: bool, options: LoadOptions) -> None:
        given = checked(
            {"facts": facts, "together": together, **options}, ["facts", "together", *LoadOptions.__annotations__]
        )
        rules = Rules(source, given)
        for warning in rules.warnings:
            warn(warning)
        self._compile(rules, given)

    def _compile(self, rules: Rules, given: Given) -> None:
        (self._rules,) = results(rules.compile(given), [])
        self._budget = given.get("budget", self._budget)

    def _with(self, given: Given) -> Monitor:
        """Itself, unless one of the options asks for another monitor."""
        if not any(name in given for name in CHANGE_THE_MONITOR):
            return self
        other = Monitor.__new__(Monitor)
        other._budget = self._budget
        other._compile(self._rules, given)
        return other

    def _source(self, log: Any, given: Given) -> Any:
        case = given.get("case") or []
        documents = [*self._rules.json_columns(), *([case] if isinstance(case, str) else [])]
        return as_source(log, lambda titles: self._rules.needs(titles, given)["columns"], documents)

    @property
    def properties(self) -> list[str]:
        """The names of the properties, in the order of their verdicts."""
        return self._rules.properties

    @property
    def text(self) -> str:
        """The specification, also where it came from a Declare model or a compiled monitor."""
        return self._rules.text

    def save(self, path: FilePath) -> None:
        """Writes a `.pmon` file, with the facts inside."""
        pathlib.Path(path).write_bytes(self._rules.to_bytes())

    def session(
        self,
        report: Literal["changes", "violations"] = "changes",
        *,
        saved: bytes | None = None,
        max_obligations: int | None = None,
    ) -> Session:
        """Starts to take events one by one, or goes on where `Session.save` left off."""
        given = checked({"report": report, "max_obligations": max_obligations}, RunOptions.__annotations__)
        return Session(self, given, saved)

    def guard(self, *, state: FilePath | None = None, output: FilePath | None = None, dry_run: bool = False) -> Guard:
        """Starts to guard one agent. The options are those of `portent guard`."""
        return Guard(NativeGuard(self._rules, state, output, dry_run))

    def run(self, log: Any, **options: Unpack[RunOptions]) -> Any:
        """Checks a log: a path, a frame of pandas, Polars, PyArrow or DuckDB, a log of pm4py, or a list of messages,
        of conversations or of events.

        Returns the records as a Polars frame or a PyArrow table if the log is one, and otherwise as a pandas frame.
        If a case ends with an error, this raises `CaseError` at the end, unless `on_case_error` is "warn".
        """
        given, failures = checked(options, RunOptions.__annotations__), list[str]()
        if "follow" in given:
            raise TypeError("with `follow` a run never ends; `Monitor.stream` gives its records as they come")
        tables = [self._rules.no_records(given), *self._tables(log, given, failures)]
        records = like(log, Table._joined(tables))
        _settle(failures, given, records)
        return records

    def stream(self, log: Any, **options: Unpack[RunOptions]) -> Iterator[Any]:
        """The same records as `run`, in frames that come as the events do. It also takes `follow=True`."""
        given, failures = checked(options, RunOptions.__annotations__), list[str]()
        for table in self._tables(log, given, failures):
            yield like(log, table)
            _settle(failures, given, None)
        _settle(failures, given, None)

    def _tables(self, log: Any, given: Given, failures: list[str]) -> Iterator[Table]:
        if given.get("on_case_error", "raise") not in ("raise", "warn"):
            raise ValueError("the option `on_case_error` is none of raise, warn")
        monitor = self._with(given)
        return results(monitor._rules.run(monitor._source(log, given), given), failures)

    def check(self) -> list[dict[str, Any]]:
        """For each property, what `portent check --format jsonl` says: whether it can be satisfied, and more."""
        return [json.loads(text) for text in results(self._rules.check(), [])]

    def explain(self, log: Any, **options: Unpack[ExplainOptions]) -> list[dict[str, Any]]:
        """Why each case has its verdicts, as `portent explain --format jsonl` says it. `only` names one case."""
        given, failures = checked(options, ExplainOptions.__annotations__), list[str]()
        # Here a property only narrows what is explained: a conflict is found among all of them.
        monitor = self._with({name: value for name, value in given.items() if name != "property"})
        job = monitor._rules.explain(monitor._source(log, given), given)
        explanations = [json.loads(text) for text in results(job, failures)]
        _settle(failures, given, explanations)
        return explanations

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self._rules.to_bytes(), self._budget)

    def __repr__(self) -> str:
        return f"<portent.Monitor of {', '.join(self.properties)}>"


@functools.lru_cache(maxsize=4)
def _restored(compiled: bytes, budget: int | None) -> Monitor:
    """Stored pickles name this function. A worker gets the same monitor with every task, hence the cache."""
    monitor = Monitor.__new__(Monitor)
    monitor._compile(Rules(compiled, {}), {} if budget is None else {"budget": budget})
    return monitor


def results(job: Job, failures: list[str]) -> Iterator[Any]:
    """Its warnings become Python's. The job stops if the caller does."""
    try:
        for kind, content in job:
            if kind == "warning":
                warn(content)
            elif kind == "failure":
                failures.append(content)
            else:
                yield content
    finally:
        job.abandon()


def _settle(failures: list[str], given: Given, records: Any) -> None:
    if given.get("on_case_error") != "warn":
        raise_failures(failures, records)
    for failure in failures:
        warn(failure)
    failures.clear()
