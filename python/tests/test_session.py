import datetime
import decimal
import doctest
import fractions
import pickle
import subprocess
import sys

import numpy
import pandas
import pytest
from conftest import PROJECT

import portent

DESK = """
var op: string
var at: timestamp
clock at
property answered: G (op = "ask" -> F[<= 2h] op = "answer")
"""


def test_peek_changes_nothing_and_a_verdict_is_a_str():
    session = portent.Monitor(
        "var amount: real let sum: real = prev(sum, 0) + amount property p: G sum <= 100"
    ).session()
    assert session.peek("k1", {"amount": 900}) == {"p": "PV"}
    verdict = session.step("k1", {"amount": 100})["p"]
    assert verdict is portent.Verdict.CS and isinstance(verdict, str) and f"{verdict}" == "CS"
    assert verdict.is_satisfied and not verdict.is_permanent
    assert session.step("k1", {"amount": 0.01}) == {"p": "PV"}
    session.close("k1")
    assert session.step("k1", {"amount": 1}) == {"p": "CS"}


@pytest.mark.parametrize(
    "value",
    [
        0.3,
        "0.3",
        decimal.Decimal("3e-1"),
        fractions.Fraction(3, 10),
        numpy.float32(0.3),
        datetime.timedelta(milliseconds=300),
        numpy.timedelta64(300, "ms"),
    ],
)
def test_numbers_are_exact(value):
    assert portent.Monitor("10 * x = 3").session().step(1, {"x": value}) == {"property": "PS"}


@pytest.mark.parametrize("value", [None, float("nan"), pandas.NA, pandas.NaT, numpy.float32("nan"), ""])
def test_missing_values_are_empty_cells(value):
    assert portent.Monitor('var x: string default "d" property p: x = "d"').session().step(1, {"x": value}) == {
        "p": "PS"
    }


def test_paths_lead_into_an_event_and_facts_come_with_it():
    rules = 'sort Item fun price(Item): real var item: Item from "cart.0.id" property cheap: G price(item) < 10'
    session = portent.Monitor(rules, facts="price(pen) = 2").session()
    assert session.step(1, {"cart": [{"id": "pen"}]}) == {"cheap": "CS"}
    assert session.step(1, {"cart.0.id": "pen", "cart": [{"id": "ink"}]}) == {"cheap": "CS"}
    assert session.step(1, {"cart": [{"id": "ink"}], "price(item)": 12}) == {"cheap": "PV"}


def test_monitors_and_sessions_can_be_pickled(tmp_path):
    monitor = portent.Monitor(
        "const limit: int var x: int property p: G (x >= wprev(x) & x < limit)", "limit = 9", True
    )
    session = monitor.session()
    session.step("k1", {"x": 5})
    copy = pickle.loads(pickle.dumps(session))
    assert copy.step("k1", {"x": 4}) == {"p": "PV", "together": "PV"}
    assert session.step("k1", {"x": 6}) == {"p": "CS", "together": "CS"}
    monitor.save(tmp_path / "m.pmon")
    for other in [pickle.loads(pickle.dumps(monitor)), portent.Monitor.load(tmp_path / "m.pmon")]:
        assert other.session().step("k1", {"x": 9})["p"] == "PV"


def test_a_pickle_of_the_first_format_opens():
    session = pickle.loads((PROJECT / "tests/samples/desk-1.pickle").read_bytes())
    assert [record["case"] for record in session.pass_time("2024-05-01 11:01")] == ["t1"]


def test_time_passes_and_violations_are_records():
    session = portent.Monitor(DESK).session(report="violations")
    session.step("t1", {"op": "ask", "at": datetime.datetime(2024, 5, 1, 9)})
    assert session.next_deadline() == "2024-05-01T11:00:00Z"
    assert session.pass_time(datetime.datetime(2024, 5, 1, 11)) == []
    session.peek("t1", {"op": "answer", "at": "2024-05-01T12:00:00Z"})
    assert [record["from"] for record in session.violations()] == [1]
    (late,) = session.pass_time(pandas.Timestamp("2024-05-01T13:01+02:00"))
    assert (late["case"], late["verdict"], late["now"]) == ("t1", "PV", "2024-05-01T11:01:00Z")


def test_check_and_explain_return_data():
    monitor = portent.Monitor("F x = 7")
    assert monitor.check()[0]["satisfiable"] is True
    (explanation,) = monitor.explain(pandas.DataFrame({"x": [1]}))
    assert explanation["witness"]["events"] == [{"x": "7"}]


def test_errors_have_the_messages_of_the_command():
    with pytest.raises(portent.Error, match="did you mean `amount`") as caught:
        portent.Monitor("var amount: int\nproperty p: G amuont > 0")
    assert pickle.loads(pickle.dumps(caught.value)).line == 2
    with pytest.raises(portent.Error, match=r"cannot read absent\.facts"):
        portent.Monitor("G x > 0", facts="absent.facts")
    session = portent.Monitor("G x > 0").session()
    with pytest.raises(portent.Error, match="lacks `x`"):
        session.step("k1", {"y": 1})
    with pytest.raises(TypeError, match="an event is a dict"):
        session.step("k1", [1])


def test_the_examples_run():
    shown = subprocess.check_output([sys.executable, PROJECT / "examples/agent_guard.py"], text=True)
    assert ["refused" in turn for turn in shown.strip().split("\n\n")] == [False, True, True, False]
    assert doctest.testmod(portent) == (0, 3)
    manual = doctest.testfile(
        str(PROJECT / "docs/python.md"), module_relative=False, optionflags=doctest.NORMALIZE_WHITESPACE
    )
    assert manual.attempted > 5 and manual.failed == 0


def test_a_key_in_another_letter_case_counts_and_a_list_is_no_cell():
    session = portent.Monitor('var to: string default "" property p: G to != "evil"').session()
    assert session.step(("a", 1), {"To": "evil"}) == {"p": "PV"}
    with pytest.raises(TypeError, match="one value, not a list"):
        session.step("b", {"to": ["evil"]})
