#!/usr/bin/env python3
"""Stands in for `portent run`, but gives the verdicts of the generated C, built strictly and with sanitizers.

$PORTENT names the program. What C cannot do is passed on to it. Each run adds a line to the file $WAYS: `through C`, or
why not.
"""

import json
import os
import subprocess
import sys

FLAGS = "-std=c99 -pedantic -Wall -Wextra -Werror -fsanitize=address,undefined -fno-sanitize-recover=all"


def note(way: str) -> None:
    with open(os.environ["WAYS"], "a") as ways:
        print(way, file=ways)


def pass_on(reason: str) -> None:
    note(reason)
    os.execv(os.environ["PORTENT"], ["portent", *sys.argv[1:]])


def main() -> int:
    command, spec, *rest = sys.argv[1:]
    options = dict(zip(rest[1::2], rest[2::2], strict=False))
    if command != "run" or options.keys() - {"--case", "--facts", "--now", "--report", "--format"}:
        pass_on("other options")
    if "--case" not in options:
        pass_on("no column of cases")
    if options["--report"] == "violations":
        pass_on("violations")
    facts = ["--facts", options["--facts"]] if "--facts" in options else []
    line = [os.environ["PORTENT"], "compile", spec, *facts, "--emit", "c", "--with-main", "-o", "m.c"]
    compiled = subprocess.run(line, capture_output=True, text=True)
    if "cannot be written as C" in compiled.stderr:
        pass_on("memory that is not fixed")
    sys.stderr.write(compiled.stderr)
    if compiled.returncode != 0 or subprocess.run(["gcc", *FLAGS.split(), "m.c", "-o", "m"]).returncode != 0:
        return compiled.returncode or 3
    note("through C")
    with open(rest[0]) as trace:
        now = [options["--now"]] if "--now" in options else []
        sanitizers = {"ASAN_OPTIONS": "exitcode=3", "UBSAN_OPTIONS": "exitcode=3"}
        done = subprocess.run(["./m", *now], stdin=trace, stdout=subprocess.PIPE, text=True, env=sanitizers)
    records = [json.loads(line) for line in done.stdout.splitlines()]
    if options["--report"] == "final":
        records = list({(record["case"], record["property"]): record for record in records}.values())
    sys.stdout.writelines(json.dumps(record) + "\n" for record in records)
    return done.returncode


sys.exit(main())
