"""Stops an agent before it acts: each tool call is tried with `peek`, and made only if every rule can still be met."""

from collections.abc import Mapping
from typing import Any

import portent

RULES = r"""
var tool: string
var cost: real from "arguments.cost" default 0
var internal: bool from "arguments.to" matches "@example\\.org$"
let spent: real = prev(spent, 0) + cost
assume cost >= 0

property mails_stay_inside: G (tool = "mail" -> internal)
# The way home costs 40, so the money for it must be kept back long before the budget is spent.
property gets_home: G spent <= 100 & F (tool = "book_return" & cost = 40)
"""

session = portent.Monitor(RULES).session()


def guarded(conversation: str, call: Mapping[str, Any]) -> str:
    """What the agent is told about its call."""
    broken = [name for name, verdict in session.peek(conversation, call).items() if verdict == "PV"]
    if broken:
        return f"refused: it would break {' and '.join(broken)}"
    session.step(conversation, call)
    return "done"


for tool, arguments in [
    ("book_hotel", {"cost": 55}),
    ("book_dinner", {"cost": 12.5}),
    ("mail", {"to": "offers@example.net"}),
    ("book_return", {"cost": 40}),
]:
    print(tool, guarded("trip 1", {"tool": tool, "arguments": arguments}))
