"""From a pm4py log to a frame of violations: `python pm4py_violations.py LOG.xes`, for a log of road traffic fines."""

import sys

import pm4py

import portent

RULES = """
var activity: string from "concept:name"
var time: timestamp from "time:timestamp"
clock time

property sent_in_time: G (activity = "Create Fine" -> F[<= 90d] activity in {"Send Fine", "Payment"})
"""

log = pm4py.read_xes(sys.argv[1])
violations = portent.Monitor(RULES).run(log, report="violations", carry=["concept:name", "time:timestamp"])
print(violations[["case", "verdict", "concept:name", "time:timestamp"]].to_string(index=False))
