import datetime
import decimal
import itertools
import os
import signal
import subprocess
import sys
import threading
import zoneinfo

import duckdb
import pandas
import polars
import pyarrow
import pyarrow.csv
import pyarrow.feather
import pyarrow.parquet
import pytest
from conftest import PROJECT, as_text, command

import portent


def rows(frame):
    return as_text(pyarrow.table(frame).to_pylist())


def verdicts(rules, log, **options):
    return " ".join(record["verdict"] for record in rows(portent.Monitor(rules).run(log, report="every", **options)))


@pytest.mark.parametrize("report", ["changes", "every", "final", "summary", "violations"])
def test_every_library_gives_the_records_of_the_command(orders, report):
    path, monitor = orders / "orders.csv", portent.Monitor.load(orders / "orders.ltl")
    wanted = command(orders / "orders.ltl", path, "--case", "case", "--report", report)
    for log, kind in [
        (path, pandas.DataFrame),
        (pandas.read_csv(path), pandas.DataFrame),
        (pandas.read_csv(path, parse_dates=["time"], dtype={"activity": "category"}), pandas.DataFrame),
        (polars.read_csv(path, try_parse_dates=True), polars.DataFrame),
        (polars.scan_csv(path).with_columns(polars.col("case").cast(polars.Categorical)), polars.DataFrame),
        (pyarrow.csv.read_csv(path), pyarrow.Table),
        (duckdb.sql(f"select * replace (amount::decimal(9, 2) as amount) from '{path}'"), pandas.DataFrame),
    ]:
        records = monitor.run(log, case="case", report=report)
        assert isinstance(records, kind)
        assert rows(records) == wanted


def test_files_of_other_libraries_give_the_same_records(orders, tmp_path):
    table, rules = pyarrow.csv.read_csv(orders / "orders.csv"), orders / "orders.ltl"
    for packing in ["none", "snappy", "gzip", "zstd", "lz4", "brotli"]:
        for version in ["1.0", "2.0"]:
            path = tmp_path / f"{packing}{version}.parquet"
            pyarrow.parquet.write_table(
                table, path, compression=packing, data_page_version=version, row_group_size=2500
            )
    polars.from_arrow(table).write_parquet(tmp_path / "polars.parquet")
    polars.from_arrow(table).write_ipc(tmp_path / "polars.arrow")
    polars.from_arrow(table).write_ipc_stream(tmp_path / "polars.arrows")
    duckdb.from_arrow(table).write_parquet(str(tmp_path / "duckdb.parquet"))
    frame = table.to_pandas()
    frame.to_feather(tmp_path / "pandas.feather")
    frame.assign(time=frame["time"].dt.tz_localize(None)).to_excel(tmp_path / "pandas.xlsx", index=False, startrow=2)
    wanted = command(rules, orders / "orders.csv", "--case", "case")
    for path in tmp_path.iterdir():
        assert command(rules, path, "--case", "case") == wanted, path.name
    line = [sys.executable, "-m", "portent", "run", rules, path, "--case", "case", "--format", "parquet"]
    subprocess.run([*line, "-o", tmp_path / "records.parquet"], check=False)
    assert rows(polars.read_parquet(tmp_path / "records.parquet")) == wanted


def test_the_fines_through_pm4py_polars_and_parquet(logs, tmp_path):
    pm4py, monitor = pytest.importorskip("pm4py"), portent.Monitor.load(logs / "fines.ltl")
    wanted, log = command(logs / "fines.ltl", logs / "roadtraffic100traces.xes"), logs / "roadtraffic100traces.xes"
    frame = polars.read_csv(logs / "roadtraffic100traces.csv", try_parse_dates=True, infer_schema_length=None)
    frame.write_parquet(tmp_path / "fines.parquet")
    for source in [pm4py.read_xes(str(log)), frame, tmp_path / "fines.parquet"]:
        assert rows(monitor.run(source)) == wanted
    shown = subprocess.check_output([sys.executable, PROJECT / "examples/pm4py_violations.py", log], text=True)
    assert "N77802      PV" in shown


def test_types_mean_what_they_do_in_the_frame():
    assert verdicts("G x * 10 = 3", polars.DataFrame({"x": polars.Series([0.3], dtype=polars.Float32)})) == "CS"
    assert verdicts("G x * 10 = 3", pandas.DataFrame({"x": [0.3, 0.1 + 0.2]})) == "CS PV"
    exact = pyarrow.table({"x": [decimal.Decimal("12345678901234567890.000000000000000001")]})
    assert verdicts("G x > 12345678901234567890", exact) == "CS"
    gaps = pandas.DataFrame({"x": [1.0, float("nan"), None], "y": pandas.array([1, None, None], dtype="Int64")})
    assert verdicts("var x, y: int default 7 property p: G x = y", gaps) == "CS CS CS"
    # The clocks go back in this night, so the hour that is written twice lasts two.
    rome = zoneinfo.ZoneInfo("Europe/Rome")
    night = [datetime.datetime(2024, 10, 27, 2, 30, tzinfo=rome, fold=fold) for fold in (0, 1)]
    hour = "var t: timestamp property p: X t = prev(t) + 1h"
    for frame in [
        pandas.DataFrame({"t": night}),
        pandas.DataFrame({"t": night}, dtype=object),
        pyarrow.table({"t": night}),
    ]:
        assert verdicts(hour, frame) == "CV PS"
    nested = [{"user": {"name": "ann"}}, {"user": None}]
    for frame in [polars.DataFrame(nested), pandas.DataFrame(nested)]:
        assert verdicts('var u: string from "user.name" default "nobody" property p: G u = "ann"', frame) == "CS PV"


def test_a_named_index_and_mixed_columns_are_read():
    frame = pandas.DataFrame({"id": [1, 2], "x": [1, "7.5"], "junk": [object(), 3]}).set_index("id")
    assert rows(portent.Monitor("G x < 5").run(frame, case="id", carry="x")) == [
        {"case": "1", "event": "1", "property": "property", "verdict": "CS", "x": "1"},
        {"case": "2", "event": "1", "property": "property", "verdict": "PV", "x": "7.5"},
    ]


def test_tables_of_facts_can_be_frames():
    rules = "sort Item fun price(Item): real var item: Item property cheap: G price(item) < 10"
    prices = polars.DataFrame({"item": ["pen", "lamp"], "price": [2.125, 12.0]})
    assert verdicts(rules, polars.DataFrame({"item": ["pen", "lamp"]}), table={"Item": prices}) == "CS PV"


def test_faults_name_their_place():
    monitor = portent.Monitor("var x: int assume x > 0 property p: G x < 5")
    with pytest.raises(portent.Error, match=r"the frame, row 2: column `x`: `2\.5`") as caught:
        monitor.run(polars.DataFrame({"x": [1.0, 2.5]}))
    assert caught.value.line == 2
    with pytest.raises(portent.Error, match="no column `x`; did you mean `xx`"):
        monitor.run(pandas.DataFrame({"xx": [1]}))
    with pytest.raises(portent.Error, match="column `x` has the type"):
        monitor.run(polars.DataFrame({"x": [[1]]}))
    with pytest.raises(TypeError, match="did you mean `close_when`"):
        monitor.run("log.csv", closewhen="x = 1")
    frame = polars.DataFrame({"case": ["a", "b"], "x": [0, 1]})
    with pytest.raises(portent.CaseError, match="case `a`") as failed:
        monitor.run(frame, case="case")
    assert failed.value.records["case"].to_list() == ["b"]
    with pytest.warns(portent.PortentWarning, match="case `a`"):
        assert len(monitor.run(frame, case="case", on_case_error="warn")) == 1
    with pytest.warns(portent.PortentWarning, match="`aproved` does") as warned:
        portent.Monitor('F op = "approved"').run(polars.DataFrame({"op": ["aproved"]}))
    assert warned[0].filename == __file__


def test_other_threads_go_on_and_ctrl_c_ends_a_run():
    batch, is_running, stop = pyarrow.record_batch({"x": list(range(1000))}), threading.Event(), threading.Event()

    def batches():
        for count in itertools.takewhile(lambda _: not stop.is_set(), itertools.count()):
            if count == 100:
                is_running.set()
            yield batch

    def interrupt():
        is_running.wait()
        os.kill(os.getpid(), signal.SIGINT)

    # A job in the background of a script starts with this signal ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    # Both the batches and the signal come from other threads, which need the interpreter's lock.
    threading.Thread(target=interrupt, daemon=True).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            portent.Monitor("G x >= 0").run(pyarrow.RecordBatchReader.from_batches(batch.schema, batches()))
    finally:
        stop.set()
        signal.signal(signal.SIGINT, handler)


def test_a_followed_log_gives_records_as_it_grows(tmp_path):
    (tmp_path / "log.csv").write_text("x\n1\n")
    records = portent.Monitor("G x < 5").stream(tmp_path / "log.csv", follow=True)
    assert list(next(records)["verdict"]) == ["CS"]
    with (tmp_path / "log.csv").open("a") as log:
        log.write("7\n")
    assert list(next(records)["verdict"]) == ["PV"]
    records.close()


@pytest.mark.parametrize("absent", ["pyarrow", "pyarrow pandas"])
def test_no_other_package_is_needed(absent, orders):
    program = f"""
import sys
sys.modules.update(dict.fromkeys({absent.split()!r}))
import portent
assert not any(sys.modules.get(name) for name in ["pandas", "polars", "numpy", "pyspark"])
log = {str(orders / "orders.csv")!r}
if "pandas" not in sys.modules:
    import pandas
    log = pandas.read_csv(log, parse_dates=["time"])
print(len(portent.Monitor.load({str(orders / "orders.ltl")!r}).run(log, case="case")))
"""
    wanted = len(command(orders / "orders.ltl", orders / "orders.csv", "--case", "case"))
    assert int(subprocess.check_output([sys.executable, "-c", program])) == wanted


def test_a_column_of_lists_is_refused_only_if_it_is_read():
    frame = pandas.DataFrame({"user": [{"name": "ann"}], "to": [["evil", 1]]})
    by_path = portent.Monitor('var name: string from "user.name" property p: name = "ann"')
    assert list(by_path.run(frame)["verdict"]) == ["PS"]
    with pytest.raises(TypeError, match="one value, not a list"):
        portent.Monitor('G to != "evil"').run(frame[["to"]])


def test_a_date_format_reads_text_and_leaves_typed_dates_alone():
    rules = 'var at: timestamp property p: F at = "2024-03-04"'
    days = [datetime.date(2024, 3, 3), datetime.date(2024, 3, 4)]
    for column in (["03032024", "04032024"], days):
        assert verdicts(rules, pyarrow.table({"at": column}), date_format="%d%m%Y") == "CV PS"
    with pytest.raises(portent.Error, match="does not give a day"):
        verdicts(rules, pyarrow.table({"at": days}), date_format="%Y")
