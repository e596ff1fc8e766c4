"""Stops an agent before it acts: the guard sees each message, and allows a call only if every rule can still be met."""

import json
import pathlib

import portent

guard = portent.Monitor.load(pathlib.Path(__file__).parent / "agent/trip.ltl").guard()
guard.observe({"role": "user", "content": "Plan my trip."})

# What a model might ask for, one call in each turn.
PLAN = [
    ("book_hotel", {"cost": 55}),
    ("book_dinner", {"cost": 12.5}),
    ("mail", {"to": "offers@example.net"}),
    ("book_return", {"cost": 40}),
]

for turn, (tool, arguments) in enumerate(PLAN):
    call = {"id": f"call-{turn}", "type": "function", "function": {"name": tool, "arguments": json.dumps(arguments)}}
    for decision in guard.observe({"role": "assistant", "tool_calls": [call]}):
        content = "Done." if decision.is_allowed else decision.text
        print(f"{tool}: {content}")
        guard.observe({"role": "tool", "tool_call_id": decision.id, "content": content})
    print(f"({len(guard.owed())} still owed)\n")
