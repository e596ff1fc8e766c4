import dataclasses
import decimal
import json

import pytest
from conftest import PROJECT, as_text, command

import portent

SUPPORT, SHOP = PROJECT / "examples/support", PROJECT / "examples/parcels"


def records(frame):
    return as_text(frame.astype(object).where(frame.notna(), None).to_dict("records"))


def test_conversations_give_the_records_of_their_file():
    monitor, runs = portent.Monitor.load(SUPPORT / "spec.ltl"), json.loads((SUPPORT / "runs.json").read_text())
    wanted = command(SUPPORT / "spec.ltl", SUPPORT / "runs.json", "--report", "final")
    assert records(monitor.run(runs, report="final")) == wanted
    assert records(monitor.run([run["messages"] for run in runs], report="final")) == wanted
    assert records(monitor.run(runs[0]["messages"], report="final")) == [row for row in wanted if row["case"] == "1"]


def test_messages_may_be_objects_and_their_numbers_stay_exact():
    @dataclasses.dataclass
    class Block:
        input: dict
        type: str = "tool_use"
        name: str = "pay"

    class Message:
        def model_dump(self, by_alias):
            return {"role": "assistant", "content": [Block({"amount": decimal.Decimal("100.000000000000000001")})]}

    monitor = portent.Monitor("var args: json property p: G args.amount <= 100")
    assert list(monitor.run([Message()])["verdict"]) == ["PV"]


def test_a_fault_names_the_position_of_its_message():
    with pytest.raises(portent.Error, match=r"line 2.*the role `robot`"):
        portent.Monitor('F kind = "user"').run([{"role": "user", "content": "a"}, {"role": "robot", "content": "b"}])


def test_an_ocel_of_pm4py_gives_the_records_of_its_file():
    pm4py = pytest.importorskip("pm4py")
    monitor, log = portent.Monitor.load(SHOP / "spec.ltl"), pm4py.read_ocel2_json(str(SHOP / "log.json"))
    wanted = command(SHOP / "spec.ltl", SHOP / "log.json", "--report", "every")
    assert records(monitor.run(log, report="every")) == wanted
