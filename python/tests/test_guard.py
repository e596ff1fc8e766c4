import collections
import doctest
import gzip
import json

import pytest
from conftest import OUTSIDE, PROJECT

import portent

TRIP = portent.Monitor.load(PROJECT / "examples/agent/trip.ltl")


class Block:
    """As the packages of the models' makers give the parts of a message."""

    def __init__(self, tool, cost):
        self.members = {"type": "tool_use", "id": tool, "name": tool, "input": {"cost": cost}}

    def model_dump(self, mode):
        return self.members


def test_a_call_that_leaves_no_way_home_is_refused_also_after_a_restart(tmp_path):
    guard = TRIP.guard(state=tmp_path / "state")
    hotel, dinner = guard.observe({"role": "assistant", "content": [Block("book_hotel", 55), Block("eat", 12.5)]})
    assert hotel and not dinner
    assert dinner.advice == ["`args.cost` may be at most 5."]
    later = TRIP.guard(state=tmp_path / "state")
    assert later.owed() == [portent.Objection("home", "The way home costs 40.")]
    assert later.ask("eat", {"cost": 5}) and not later.ask("eat", '{"cost": 6}')
    assert later.ask("eat", {"cost": float("nan")}).error


def test_the_manual_shows_what_happens(monkeypatch):
    monkeypatch.chdir(PROJECT)
    assert doctest.testfile("docs/guard.md", module_relative=False) == (0, 5)


def test_what_is_no_message_is_an_error():
    with pytest.raises(portent.Error, match="cannot read the message"):
        TRIP.guard().observe({"speaker": "user"})


@pytest.mark.skipif(not (OUTSIDE / "agents").is_dir(), reason="the outside data is not there")
def test_a_dry_run_finds_the_known_violations_of_the_airline():
    monitor = portent.Monitor.load(OUTSIDE / "agents/airline.ltl")
    found = collections.Counter()
    for case, run in enumerate(json.loads(gzip.decompress((OUTSIDE / "agents/airline.json.gz").read_bytes())), 1):
        guard = monitor.guard(dry_run=True)
        for decision in (decision for message in run["traj"] for decision in guard.observe(message)):
            assert decision.is_allowed
            found.update((str(case), objection.property) for objection in decision.objections)
    known = json.loads((OUTSIDE / "agents/airline.jsonl").read_text())["violations"]
    assert found == collections.Counter(tuple(line.split()[:2]) for line in known.splitlines())
