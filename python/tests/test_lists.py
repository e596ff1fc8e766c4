import datetime
import decimal

import pandas
import polars
import pyarrow
import pytest

import portent

RULE = """
var total, lines: json
property adds_up: G total = sum(l in lines: l.qty * l.price) else "{len(lines)} lines do not make {total}."
"""
ORDERS = [
    {"total": 0.3, "lines": [{"qty": 3, "price": 0.1}]},
    {"total": 9.0, "lines": [{"qty": 2, "price": 4.0}, {"qty": 1, "price": None}]},
]


@pytest.mark.parametrize("frame", [pandas.DataFrame, polars.DataFrame, pyarrow.Table.from_pylist])
def test_a_frame_with_lists_gives_violations_with_messages(frame):
    violations = portent.Monitor(RULE).run(frame(ORDERS), report="violations")
    assert [str(message) for message in violations["message"]] == ["2 lines do not make 9."]


def test_an_event_may_hold_any_document():
    session = portent.Monitor(RULE).session()
    assert [session.step("a", order) for order in ORDERS] == [{"adds_up": "CS"}, {"adds_up": "PV"}]
    rule = 'var d: json property p: d.day = "2024-05-15" & d.n = 1.5 & d.id != 7 + 1 & !has(d.gap) & len(d.tags) = 2'
    document = {
        "day": datetime.date(2024, 5, 15),
        "n": decimal.Decimal("1.50"),
        "id": "7",
        "gap": float("nan"),
        "tags": {"a", "b"},
    }
    assert portent.Monitor(rule).session().step("a", {"d": document}) == {"p": "PS"}


def test_a_list_of_cases_gives_a_row_to_each():
    frame = polars.DataFrame({"of": [["a", "b"], [], ["b"]], "n": [1, 9, 7]})
    final = portent.Monitor("G n < 5").run(frame, case="of", report="final")
    assert list(zip(final["case"], final["verdict"], strict=True)) == [("a", "CS"), ("b", "PV")]
