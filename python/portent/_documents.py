"""Lists of messages or events, and pm4py's object-centric logs, as the JSON that a file of them would hold."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ._cells import json_of


def list_file(items: Any) -> bytes:
    """Each item is on a line of its own, so the line in a message is its position."""
    return ("[" + ",\n".join(map(json_of, items)) + "\n]").encode()


def _rows(frame: Any) -> Iterator[dict[str, Any]]:
    """Without the empty cells, and without the columns that pm4py adds for its own use."""
    titles = [str(title) for title in frame.columns]
    for cells, gaps in zip(frame.itertuples(index=False, name=None), frame.isna().to_numpy(), strict=True):
        row = zip(titles, cells, gaps, strict=True)
        yield {title: cell for title, cell, is_gap in row if not is_gap and not title.startswith("@@")}


def ocel_file(log: Any) -> bytes:
    """OCEL 2.0, with one event on each line. pm4py's own writer needs a file, and drops objects that no event has."""
    event_id, object_id, time = log.event_id_column, log.object_id_column, log.event_timestamp

    def relationships(frame: Any, source: str, target: str) -> dict[Any, list[dict[str, Any]]]:
        found: dict[Any, list[dict[str, Any]]] = {}
        for row in _rows(frame):
            found.setdefault(row[source], []).append({"objectId": row[target], "qualifier": row.get(log.qualifier)})
        return found

    def attributes(row: dict[str, Any]) -> list[dict[str, Any]]:
        return [{"name": name, "value": value} for name, value in row.items()]

    changes: dict[Any, list[dict[str, Any]]] = {}
    for row in _rows(log.object_changes):
        name = row[log.changed_field]
        if not name.startswith("@@"):
            changes.setdefault(row[object_id], []).append({"name": name, "time": row.get(time), "value": row.get(name)})
    of_events = relationships(log.relations, event_id, object_id)
    of_objects = relationships(log.o2o, object_id, f"{object_id}_2")

    def events() -> Iterator[dict[str, Any]]:
        for row in _rows(log.events):
            name = row.pop(event_id, None)
            event = {"id": name, "type": row.pop(log.event_activity, None), "time": row.pop(time, None)}
            yield event | {"attributes": attributes(row), "relationships": of_events.get(name)}

    def objects() -> Iterator[dict[str, Any]]:
        for row in _rows(log.objects):
            name = row.pop(object_id, None)
            item = {"id": name, "type": row.pop(log.object_type_column, None), "relationships": of_objects.get(name)}
            yield item | {"attributes": attributes(row) + changes.get(name, [])}

    return b'{"eventTypes":[],"events":%b,"objects":%b}' % (list_file(events()), list_file(objects()))
