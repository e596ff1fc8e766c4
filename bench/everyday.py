"""Rules that remember, beside the DuckDB queries that give the same answers. See docs/performance.md.

    python bench/everyday.py PROGRAM [everyday] [variants] [documents] [lists] [threads] [ahead] [logs]

A figure is the least CPU time of three runs. portent's is that of its whole process, and DuckDB's that of the
query alone.
"""

import gzip
import heapq
import json
import os
import random
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import duckdb
import tomllib

RUNS = 3
EVENTS = 2_000_000
RULES = tomllib.loads(Path(__file__).with_suffix(".toml").read_text())
DATA = Path(os.environ.get("PORTENT_DATA", Path(__file__).parents[2] / "shared")).resolve()
DECLARATIONS = "var op, user, item: string\nvar amount, at: int\nclock at\n"
LOAN_DECLARATIONS = """var op: string from "concept:name" var user: string from "org:resource" default "-"
var at: timestamp from "time:timestamp" clock at
"""
FINES = """SELECT count_if(is_handled), count_if(paid >= amount + costs), count_if(paid + costs <= 100),
count_if(collects_debts_only), count_if(penalty_after_notice) FROM (
SELECT bool_or(op IN ('Send Fine', 'Payment') AND t <= created + 90 * 86400) AS is_handled,
arg_max(paid, n) AS paid, arg_max(costs, n) AS costs, arg_max(amount, n) AS amount,
bool_and(op != 'Send for Credit Collection' OR paid < amount + costs) AS collects_debts_only,
bool_and(op != 'Add penalty' OR is_notified) AS penalty_after_notice FROM (
SELECT id, n, t, op, first(t) OVER so_far AS created,
bool_or(op = 'Insert Fine Notification') OVER so_far AS is_notified,
coalesce(sum(paymentAmount::DECIMAL(18, 6)) OVER so_far, 0) AS paid,
coalesce(sum(expense::DECIMAL(18, 6)) OVER so_far, 0) AS costs,
coalesce(last_value(amount::DECIMAL(18, 6) IGNORE NULLS) OVER so_far, 0) AS amount
FROM log WINDOW so_far AS (PARTITION BY id ORDER BY n)) GROUP BY id)"""


class Run(NamedTuple):
    cpu: float
    wall: float
    records: list[dict[str, object]]


def portent(program: str, rules: str, options: str) -> Run:
    Path("rules.ltl").write_text(rules)
    cpu = wall = float("inf")
    for _ in range(RUNS):
        Path("state").unlink(missing_ok=True)
        with open("records", "w") as records:
            start = time.perf_counter()
            command = [program, "run", "rules.ltl", "--format", "jsonl", *shlex.split(options)]
            _, status, usage = os.wait4(subprocess.Popen(command, stdout=records).pid, 0)
        if os.waitstatus_to_exitcode(status) not in (0, 1):
            sys.exit(f"{shlex.join(command)} has failed")
        cpu, wall = min(cpu, usage.ru_utime + usage.ru_stime), min(wall, time.perf_counter() - start)
    return Run(cpu, wall, [json.loads(line) for line in Path("records").read_text().splitlines()])


def query(table: str, text: str) -> tuple[float, list[int]]:
    """Its CPU time and its one row. `table` is what it calls `log`."""
    cpu, row = float("inf"), ()
    for _ in range(RUNS):
        start = time.process_time()
        row = duckdb.sql(f"WITH log AS ({table}) FROM ({text})").fetchall()[0]
        cpu = min(cpu, time.process_time() - start)
    return cpu, [int(count) for count in row]


def agree(name: str, ours: object, theirs: object) -> None:
    if ours != theirs:
        sys.exit(f"{name}: portent gives {ours}, but {theirs} is right")


def write_events() -> None:
    """Twenty events a second by 10,000 users about 100,000 items.

    An ask is answered within a minute, nearly always in full.
    """
    chance = random.Random(7)
    kinds = ["ok", "fail", "set", "pay", "draft", "approve", "deposit", "withdraw", "close", "ask"]
    answers: list[tuple[int, int, int]] = []
    with open("events.csv", "w") as log:
        print("n,at,op,user,item,amount", file=log)
        for n in range(EVENTS):
            op, item, amount = chance.choice(kinds), chance.randrange(100_000), chance.randint(1, 999)
            if answers and answers[0][0] <= n:
                op, (_, item, amount) = "answer", heapq.heappop(answers)
            elif op == "ask":
                heapq.heappush(answers, (n + chance.randint(1, 1100), item, amount - (chance.random() < 0.001)))
            print(f"{n},{n // 20},{op},u{chance.randrange(10_000)},i{item},{amount}", file=log)


def everyday(program: str) -> None:
    write_events()
    table = 'SELECT n, "at" AS t, op, "user" AS who, item, amount FROM \'events.csv\''
    by_name, ratios = {rule["name"]: rule for rule in RULES["rule"]}, []
    for own in RULES["rule"]:
        rule = by_name.get(own.get("like"), {}) | own
        report = rule.get("report", "violations")
        text = f"{DECLARATIONS}{rule.get('declare', '')}\nproperty p: {rule['rule']}"
        ours = portent(program, text, f"events.csv --report {report} {rule.get('options', '')}")
        cpu, [count] = query(table, rule["query"])
        violations = [
            record for record in ours.records if report == "violations" or record["verdict"] not in ("CS", "CV")
        ]
        agree(rule["name"], len(violations), count)
        ratios.append(ours.cpu / cpu)
        print(f"{rule['name']}: {ours.cpu:.2f} s, DuckDB {cpu:.2f} s, ratio {ratios[-1]:.2f}", flush=True)
    print(f"geometric mean {statistics.geometric_mean(ratios):.2f}, worst {max(ratios):.2f}")


def variants(program: str) -> None:
    """One rule over the same events, which are written or read in other ways."""
    if not Path("events.csv").exists():
        write_events()
    rule = 'G (op = "fail" -> with u = user: count[<= 600](op = "fail" & user = u & amount > 0) <= 3)'
    plain = {"op": "op", "user": '"user"', "item": "item", "amount": "amount", "at": '"at"'}
    plain_cpu, violations = 0.0, 0
    for variant in [{"name": "plain"}, *RULES["variant"]]:
        columns = ", ".join(f'{cell} AS "{title}"' for title, cell in (plain | variant.get("columns", {})).items())
        duckdb.sql(f"COPY (SELECT {columns} FROM 'events.csv') TO 'variant.csv' ({variant.get('csv', 'HEADER')})")
        declarations = f"var op, user, item: string var amount: real var at: {variant.get('clock', 'int')} clock at"
        text = f"{declarations} {variant.get('declare', '')}\nproperty p: {rule}"
        ours = portent(program, text, f"variant.csv --report violations {variant.get('options', '')}")
        if not plain_cpu:
            plain_cpu, violations = ours.cpu, len(ours.records)
        agree(variant["name"], len(ours.records), violations)
        print(f"{variant['name']}: {ours.cpu:.2f} s, {ours.cpu / plain_cpu:.1f} times the plain log", flush=True)


def documents(program: str) -> None:
    """A million invoices and payments. An invoice has one to four parts, and nearly every part is paid soon after."""
    chance = random.Random(7)
    unpaid: list[str] = []
    with open("invoices.jsonl", "w") as log:
        for n in range(1_000_000):
            if len(unpaid) > 500:
                body: dict[str, object] = {"op": "pay", "refs": [ref for ref in unpaid[:3] if chance.random() > 0.001]}
                del unpaid[:3]
            else:
                refs = [f"r{n}.{part}" for part in range(chance.randint(1, 4))]
                parts = [{"ref": ref, "hours": chance.randint(1, 40), "rate": chance.randint(50, 150)} for ref in refs]
                body = {"op": "invoice", "refs": refs, "parts": parts}
                unpaid += refs
            print(json.dumps({"n": n, "at": n // 20} | body), file=log)
    table = "SELECT n, \"at\" AS t, op, refs, parts FROM 'invoices.jsonl'"
    declarations = "var op: string var refs, parts: json var at: int clock at\n"
    for rule in RULES["documents"]:
        ours = portent(program, f"{declarations}property p: {rule['rule']}", "invoices.jsonl --report violations")
        cpu, [count] = query(table, rule["query"])
        agree(rule["name"], len(ours.records), count)
        print(f"{rule['name']}: {ours.cpu:.2f} s, DuckDB {cpu:.2f} s, ratio {ours.cpu / cpu:.2f}", flush=True)


def lists(program: str) -> None:
    """Two million elements, in short lists and in long ones. Each list comes twice, the second time backwards."""
    for length in (10, 100_000):
        with open("lists.jsonl", "w") as log:
            for first in range(0, 1_000_000, length):
                items = [f"i{number}" for number in range(first, first + length)]
                print(json.dumps({"op": "order", "items": items}), file=log)
                print(json.dumps({"op": "ship", "items": items[::-1]}), file=log)
        for name, rule in [
            ("back", 'G (op = "ship" -> forall x in items: O (op = "order" & x in items))'),
            ("ahead", 'G (op = "order" -> forall x in items: F (op = "ship" & x in items))'),
        ]:
            rules = f"var op: string var items: json property p: {rule}"
            ours = portent(program, rules, "lists.jsonl --report violations")
            agree(name, ours.records, [])
            print(f"looking {name}, lists of {length}: {ours.cpu:.2f} s", flush=True)


def threads(program: str) -> None:
    if not Path("events.csv").exists():
        write_events()
    duckdb.sql("COPY (FROM 'events.csv') TO 'events.parquet'")
    bodies = {
        "a count": 'op = "fail" -> count[<= 600](op = "fail") <= 3',
        "distinct items": 'op = "fail" -> distinct[<= 600](item, op = "fail") <= 3',
        "a sum": 'op = "withdraw" -> sum[<= 3600](amount, op = "withdraw") <= 4000',
        "the past of each item": 'op = "approve" -> with i = item: !O (op = "draft" & item = i)',
        "a deadline": 'op = "ask" -> F[<= 30000] op = "pay"',
    }
    for name, chosen in [*((name, [body]) for name, body in bodies.items()), ("all five", list(bodies.values()))]:
        rules = DECLARATIONS + "".join(f"property p{number}: G ({body})\n" for number, body in enumerate(chosen))
        options = "events.parquet --case user --report violations --threads"
        one, two = (portent(program, rules, f"{options} {count}") for count in (1, 2))
        agree(name, two.records, one.records)
        print(
            f"Parquet with 10,000 cases, {name}: {one.wall:.2f} s of wall time on one thread, "
            f"{two.wall / one.wall:.2f} of that on two, with {two.cpu / one.cpu:.2f} times the CPU time",
            flush=True,
        )


def ahead(program: str) -> None:
    """Each order is shipped 10,000 orders later, and delivered 5,000 after that."""
    with open("orders.csv", "w") as log:
        print("op,id,at", file=log)
        stages = [("order", 0), ("ship", 10_000), ("deliver", 15_000)]
        steps = ((op, order - lag) for order in range(300_000) for op, lag in stages if order >= lag)
        log.writelines(f"{op},o{order},{at}\n" for at, (op, order) in enumerate(steps))
    clock = "var op, id: string var at: real clock at\n"
    shipped = 'property shipped: G (op = "order" -> with o = id: F[<= 1d] (op = "ship" & id = o))\n'
    stage_two = 'id = o & F[<= 1d] (op = "deliver" & id = o)))'
    ordered = 'property ordered: G (op = "ship" -> with o = id: O (op = "order" & id = o))'
    for name, rules, options in [
        ("a deadline", clock + shipped, ""),
        ("two stages", clock + shipped.replace("id = o))", stage_two), ""),
        ("a clock that must rise", clock + "assume at > wprev(at)\n" + shipped, ""),
        ("counted in events", "var op, id: string\n" + shipped.replace("1d", "40000"), ""),
        ("together with a precedence", clock + shipped + ordered, "--together"),
    ]:
        verdicts, violations = (
            portent(program, rules, f"orders.csv {options} --report {report}") for report in ("changes", "violations")
        )
        agree(name, [record for record in verdicts.records if record["verdict"] not in ("CS", "CV")], [])
        print(
            f"{name}: every verdict takes {verdicts.cpu:.2f} s, "
            f"{verdicts.cpu / violations.cpu:.2f} times the violations alone"
        )


def xes_events(path: Path) -> Iterator[dict[str, str]]:
    with gzip.open(path) as text:
        for _, trace in ElementTree.iterparse(text):
            if trace.tag.endswith("trace"):
                case = next(child.attrib["value"] for child in trace if child.get("key") == "concept:name")
                for event in (child for child in trace if child.tag.endswith("event")):
                    yield {"case:concept:name": case} | {cell.attrib["key"]: cell.attrib["value"] for cell in event}
                trace.clear()


def xes_as_csv(path: Path, further: list[str]) -> str:
    """DuckDB cannot read XES, so both sides get the same CSV. Returns the query for its table."""
    columns = ["case:concept:name", "concept:name", "time:timestamp", "org:resource", *further]
    with open("log.csv", "w") as log:
        print("n,seconds," + ",".join(columns), file=log)
        for n, event in enumerate(xes_events(path)):
            seconds = datetime.fromisoformat(event["time:timestamp"]).timestamp()
            print(f"{n},{seconds:.3f}," + ",".join(event.get(column, "") for column in columns), file=log)
    return """SELECT *, seconds::DECIMAL(18, 3) AS t, "case:concept:name" AS id, "concept:name" AS op,
    coalesce("org:resource", '-') AS who FROM read_csv('log.csv', types = {'org:resource': 'VARCHAR'})"""


def logs(program: str) -> None:
    traffic, loans = DATA / "logs/road_traffic_full.xes.gz", DATA / "logs/bpic2012.xes.gz"
    if not traffic.exists():
        print(f"skipped: {traffic} is not there")
        return
    rules = (DATA / "logs/fines.ltl").read_text()
    cpu, counts = query(xes_as_csv(traffic, ["amount", "expense", "paymentAmount"]), FINES)
    as_csv, as_xes = (
        portent(program, rules, f"{shlex.quote(str(log))} --report summary") for log in ("log.csv", traffic)
    )
    agree("fines", [int(str(record["PS"])) + int(str(record["CS"])) for record in as_csv.records], counts)
    agree("fines as XES", as_xes.records, as_csv.records)
    print(f"fines: {as_csv.cpu:.2f} s, DuckDB {cpu:.2f} s; from gzipped XES {as_xes.cpu:.2f} s")
    table = xes_as_csv(loans, [])
    for rule in RULES["loans"]:
        rules = f"{LOAN_DECLARATIONS}property p: {rule['rule']}"
        cpu, [count] = query(table, rule["query"])
        as_csv, as_xes = (
            portent(program, rules, f"{shlex.quote(str(log))} --report violations") for log in ("log.csv", loans)
        )
        agree(rule["name"], [len(as_csv.records), len(as_xes.records)], [count, count])
        print(
            f"{rule['name']}: {count} violations, {as_csv.cpu:.2f} s, DuckDB {cpu:.2f} s; "
            f"from gzipped XES {as_xes.cpu:.2f} s"
        )


def main() -> None:
    sections: dict[str, Callable[[str], None]] = {
        section.__name__: section for section in (everyday, variants, documents, lists, threads, ahead, logs)
    }
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= sections.keys():
        sys.exit(__doc__)
    program = str(Path(sys.argv[1]).resolve())
    duckdb.sql("SET enable_progress_bar = false")
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for name in sys.argv[2:] or sections:
            sections[name](program)


if __name__ == "__main__":
    main()
