import csv
import datetime
import io
import pathlib
import random
import subprocess
import sys

import pytest

PROJECT = pathlib.Path(__file__).resolve().parents[2]
OUTSIDE = PROJECT.parent / "shared"

ORDERS = """
var activity: string
var time: timestamp
var amount: real default 0
clock time
let paid: real = prev(paid, 0) + (if activity = "Pay" then amount else 0)
assume amount >= 0
property shipped: G (activity = "Pay" -> F[<= 3d] activity = "Ship")
property modest: G paid <= 150.5
property billed_first: G (activity = "Pay" -> O activity = "Bill")
property no_double: G (activity = "Pay" -> with a = amount: !Y O (activity = "Pay" & amount = a))
"""


def command(*arguments):
    """The records of the installed command, as text."""
    program = pathlib.Path(sys.executable).with_name("portent")
    done = subprocess.run([program, "run", *map(str, arguments), "--format", "csv"], capture_output=True, text=True)
    assert done.returncode in (0, 1), done.stderr
    records = list(csv.DictReader(io.StringIO(done.stdout)))
    assert records
    return records


def as_text(records):
    return [{title: "" if cell is None else str(cell) for title, cell in record.items()} for record in records]


def unordered(records):
    return sorted(tuple(record.items()) for record in as_text(records))


@pytest.fixture(scope="session")
def orders(tmp_path_factory):
    """A folder with rules and a log of interleaved cases, in which no two events have the same time."""
    folder, chance, start = tmp_path_factory.mktemp("orders"), random.Random(5), datetime.datetime(2024, 1, 1)
    lines = ["case,activity,time,amount"]
    for row in range(6000):
        activity, time = chance.choice(["Bill", "Pay", "Ship"]), start + datetime.timedelta(seconds=400.25 * row)
        amount = f"{chance.randrange(40) * 1.05:.2f}" if activity == "Pay" else ""
        lines.append(f"o{chance.randrange(300)},{activity},{time.isoformat(timespec='milliseconds')}Z,{amount}")
    (folder / "orders.csv").write_text("\n".join(lines) + "\n")
    (folder / "orders.ltl").write_text(ORDERS)
    return folder


@pytest.fixture(scope="session")
def logs():
    if not (OUTSIDE / "logs").is_dir():
        pytest.skip("the public logs are not here")
    return OUTSIDE / "logs"
