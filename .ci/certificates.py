#!/usr/bin/env python3
"""Has Z3 check the certificate of every Nth case in files of cases: `certificates.py PORTENT N FILE...`."""

import collections
import json
import pathlib
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import tomllib

SECONDS = 20
# Z3 has no complete method for integers and reals together. No answer refutes nothing, but it must stay rare.
MOST_TIMED_OUT = 0.03


def cases_in(path: pathlib.Path) -> list[dict[str, str]]:
    if path.suffix == ".toml":
        return [case for case in tomllib.loads(path.read_text())["case"] if "spec" in case and "error" not in case]
    return [json.loads(line) for line in path.read_text().splitlines()]


def outcome(case: dict[str, str]) -> str:
    with tempfile.TemporaryDirectory() as folder:
        pathlib.Path(folder, "spec.ltl").write_text(case["spec"])
        pathlib.Path(folder, "db.facts").write_text(case.get("facts", ""))
        line = [pathlib.Path(sys.argv[1]).resolve(), "certify", "spec.ltl", "--facts", "db.facts"]
        script = subprocess.run(line, cwd=folder, capture_output=True, text=True)
    if "would say nothing" in script.stderr:
        return "not covered"
    answers = subprocess.run(["z3", "-in", f"-T:{SECONDS}"], input=script.stdout, capture_output=True, text=True).stdout
    claims = script.stdout.count("\n(check-sat)")
    if claims > 0 and answers.split() == ["unsat"] * claims:
        return "accepted"
    print(case["name"], script.stderr[:200], " ".join(answers.split())[:300])
    return "timed out" if set(answers.split()) - {"unsat"} in ({"timeout"}, {"unknown"}) else "failed"


total: collections.Counter[str] = collections.Counter()
for file in map(pathlib.Path, sys.argv[3:]):
    with ThreadPoolExecutor(2) as pool:
        counts = collections.Counter(pool.map(outcome, cases_in(file)[:: int(sys.argv[2])]))
    print(f"{file.parent.name}/{file.stem}: {dict(counts)}", flush=True)
    total += counts
sys.exit(total["accepted"] == 0 or total["failed"] > 0 or total["timed out"] > MOST_TIMED_OUT * total.total())
