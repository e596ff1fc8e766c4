import datetime
import json
import os
import sys

import polars
import pyspark
import pytest
from conftest import PROJECT, as_text, command, unordered
from pyspark.sql import SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

import portent
import portent.spark
from portent.spark._plan import Plan
from portent.spark._state import read_progress
from portent.spark._transport import table_of

SCHEMA = "case string, activity string, time timestamp, amount double"


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    os.environ.update(
        SPARK_LOCAL_IP="127.0.0.1",
        SPARK_SCALA_VERSION="2.13",
        SPARK_HOME=pyspark.__path__[0],
        PYSPARK_PYTHON=sys.executable,
    )
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.adaptive.enabled": "false",
        "spark.sql.session.timeZone": "Europe/Berlin",
        "spark.sql.timeType.enabled": "true",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
        # Every case is then too large for one batch.
        "spark.sql.execution.arrow.maxRecordsPerBatch": "7",
    }
    session = SparkSession.builder.master("local-cluster[2,1,1024]").config(map=settings).getOrCreate()
    yield session
    session.stop()


def collected(frame):
    return [row.asDict() for row in frame.collect()]


@pytest.mark.parametrize("report", ["changes", "summary", "violations"])
def test_a_batch_in_any_order_gives_the_records_of_the_command(spark, orders, report):
    frame = spark.read.csv(str(orders / "orders.csv"), SCHEMA, header=True).orderBy(F.rand(1))
    records = portent.spark.run(
        portent.Monitor.load(orders / "orders.ltl"), frame, case="case", order_by="time", report=report
    )
    wanted = command(orders / "orders.ltl", orders / "orders.csv", "--case", "case", "--report", report)
    assert unordered(collected(records)) == unordered(wanted)


def test_the_fines_with_dates_as_text(spark, logs):
    frame = spark.read.csv(str(logs / "roadtraffic100traces.csv"), header=True)
    records = portent.spark.run(portent.Monitor.load(logs / "fines.ltl"), frame, order_by="time:timestamp")
    assert unordered(collected(records)) == unordered(command(logs / "fines.ltl", logs / "roadtraffic100traces.csv"))


def test_faults_are_never_silent(spark):
    monitor = portent.Monitor('var x: int from "a.x" assume x > 0 property p: G x > wprev(x)')
    frame = spark.createDataFrame(
        [("k", 2, (1,)), (" k", 1, (2,)), ("bad", 1, (0,))], "case string, n int, a struct<x int>"
    )
    records = portent.spark.run(monitor, frame, case="case", order_by="n", report="final", on_case_error="record")
    (failure,), (verdict,) = collected(records.where("error is not null")), collected(records.where("error is null"))
    assert "case `bad`" in failure["error"] and (verdict["event"], verdict["verdict"]) == (2, "PV")
    with pytest.raises(Exception, match="breaks the assumption"):
        portent.spark.run(monitor, frame, case="case", order_by="n").collect()
    with pytest.raises(Exception, match="cannot order by `n`"):
        portent.spark.run(monitor, frame.withColumn("n", F.lit(None).cast("int")), case="case", order_by="n").collect()
    with pytest.raises(portent.Error, match=r"no column `a\.x`"):
        portent.spark.run(monitor, frame.drop("a"), case="case", order_by="n")


class Stream:
    """A query over a folder, which is started from its checkpoint for each file and then stopped."""

    def __init__(self, spark, folder, monitor, delay, **options):
        self.spark, self.folder, self.monitor, self.delay, self.options = spark, folder, monitor, delay, options
        (folder / "in").mkdir()

    def take(self, rows):
        rows.write_parquet(self.folder / "in" / f"{len(list((self.folder / 'in').iterdir()))}.parquet")
        frame = self.spark.readStream.schema(SCHEMA).parquet(str(self.folder / "in"))
        frame = frame.withWatermark("time", self.delay) if self.delay else frame
        records = portent.spark.run(self.monitor, frame, case="case", order_by="time", **self.options)
        writer = records.writeStream.option("checkpointLocation", str(self.folder / "checkpoint"))
        query = writer.trigger(availableNow=True).start(str(self.folder / "out"))
        query.awaitTermination()
        return collected(self.spark.read.schema(records.schema).parquet(str(self.folder / "out")))


def events(*rows):
    start = datetime.datetime(2024, 5, 1, tzinfo=datetime.timezone.utc)
    rows = [(case, activity, start + datetime.timedelta(hours=hour), 0.0) for case, activity, hour in rows]
    return polars.DataFrame(rows, schema=["case", "activity", "time", "amount"], orient="row")


def test_a_restarted_stream_gives_the_records_of_the_batch(spark, orders, tmp_path):
    rows = polars.read_csv(orders / "orders.csv", try_parse_dates=True)
    stream = Stream(spark, tmp_path, portent.Monitor.load(orders / "orders.ltl"), None)
    for part in rows.iter_slices(2000):
        records = stream.take(part.sample(fraction=1, shuffle=True, seed=1))
    assert unordered(records) == unordered(command(orders / "orders.ltl", orders / "orders.csv", "--case", "case"))


def test_a_watermark_puts_rows_of_different_batches_in_order(spark, orders, tmp_path):
    rows, properties = polars.read_csv(orders / "orders.csv", try_parse_dates=True).head(1500), ["modest", "no_double"]
    stream = Stream(spark, tmp_path, portent.Monitor.load(orders / "orders.ltl"), "2 days", property=properties)
    stream.take(polars.concat([rows[:600], rows[800:1000]]))
    records = stream.take(polars.concat([rows[600:800], rows[1000:], events(("the end", "Bill", 0))]))
    wanted = stream.monitor.run(rows, case="case", property=properties, now="2024-01-01")
    assert unordered(records) == unordered(wanted.to_dicts())


def test_time_passes_with_the_watermark_and_late_rows_are_told(spark, tmp_path):
    monitor = portent.Monitor('G (activity = "ask" -> F[<= 2h] activity = "answer")', clock="time")
    stream = Stream(spark, tmp_path, monitor, "1 hour", report="violations", expire="5h", on_case_error="record")
    assert stream.take(events(("a", "ask", 9), ("b", "ask", 10), ("b", "answer", 11))) == []
    (alert,) = as_text(stream.take(events(("b", "ask", 13))))
    assert (alert["case"], alert["verdict"], alert["now"]) == ("a", "PV", "2024-05-01T12:00:00Z")
    records = stream.take(events(("b", "note", 1), ("c", "note", 30)))
    assert sum("comes after a later one" in (record["error"] or "") for record in records) == 1
    assert sorted((record["case"], record["from"]) for record in records if record["case"]) == [("a", 1), ("b", 3)]


def test_final_verdicts_of_a_stream_are_those_so_far(spark, tmp_path):
    stream = Stream(spark, tmp_path, portent.Monitor('F activity = "end"'), None, report="final")
    stream.take(events(("a", "go", 1), ("a", "go", 2), ("b", "go", 1)))
    found = sorted(
        (record["case"], record["event"], record["verdict"]) for record in stream.take(events(("a", "end", 3)))
    )
    assert found == [("a", 2, "CV"), ("a", 3, "PS"), ("b", 1, "CV")]


# Rising values of each type, in SQL, each with the name that the monitor must read.
RISING = {
    "timestamp_ntz": {
        # Berlin has no 02:30 in that night.
        "'2023-03-26 01:50:00'": "2023-03-26T01:50:00Z",
        "'2023-03-26 02:30:00.000001'": "2023-03-26T02:30:00.000001Z",
        "'2023-03-26 03:10:00'": "2023-03-26T03:10:00Z",
    },
    "timestamp": {
        # Berlin was then 53 minutes and 28 seconds ahead.
        "'1890-01-01 00:00:00Z'": "1890-01-01T00:00:00Z",
        "'2023-10-29 02:40:00+02:00'": "2023-10-29T00:40:00Z",
        "'2023-10-29 02:20:00+01:00'": "2023-10-29T01:20:00Z",
    },
    "date": {"'1969-12-31'": "1969-12-31", "'2023-03-26'": "2023-03-26", "'9999-12-31'": "9999-12-31"},
    "decimal(38,10)": {"0": "0", f"'{10**20}.1'": f"{10**20}.1", f"'{10**20}.2'": f"{10**20}.2"},
    "double": {"'-0.0'": "0", "35": "35", "1e21": str(10**21)},
    "float": {"1e-7": "0.0000001", "0.1": "0.1", "35": "35"},
    "long": {"-1": "-1", str(2**53): str(2**53), str(2**53 + 1): str(2**53 + 1)},
    "tinyint": {"-128": "-128", "2": "2", "10": "10"},
    "binary": {"'B'": "B", "'ann'": "ann", "'é'": "é"},
    "string": {"'\"x\"'": '"x"', "'10'": "10", "'9.0'": "9.0"},
    "string collate UTF8_LCASE": {"'B'": "B", "'a'": "a", "'b'": "b"},
    "boolean": {"false": "false", "true": "true"},
    "interval day to second": {"interval -25 hours": "-90000", "interval 1 microsecond": "0.000001"},
    "interval hour": {"interval 9 hours": "32400", "interval 100 hours": "360000"},
    "time(6)": {"'00:00:00.000001'": "0.000001", "'09:00:00'": "32400", "'23:59:59.5'": "86399.5"},
}


def in_a_stream_and_a_batch(spark, folder, monitor, parts, **options):
    """Each part is a frame, and becomes a micro-batch. Returns the records, which must be the same both ways."""
    for part in parts:
        part.coalesce(1).write.mode("append").parquet(str(folder / "in"))
        frame = spark.readStream.schema(part.schema).parquet(str(folder / "in"))
        records = portent.spark.run(monitor, frame, case="case", report="every", **options)
        writer = records.writeStream.option("checkpointLocation", str(folder / "checkpoint"))
        writer.trigger(availableNow=True).start(str(folder / "out")).awaitTermination()
    streamed = collected(spark.read.parquet(str(folder / "out")))
    batch = portent.spark.run(monitor, spark.read.parquet(str(folder / "in")), case="case", report="every", **options)
    assert unordered(streamed) == unordered(collected(batch))
    return sorted(streamed, key=lambda record: (record["case"], record["event"]))


def test_a_stream_reads_and_orders_every_type_as_a_batch_does(spark, tmp_path):
    # In each case one column rises, and the others have their least value. So each type has to decide an order.
    titles = {kind: f"c{at}" for at, kind in enumerate(RISING)}
    gaps = {kind: f"gap{at}" for at, kind in enumerate(RISING)}

    def row(rising, step):
        cells = [f"'{rising}' as case"]
        for kind, values in RISING.items():
            value = f"cast({list(values)[step if kind == rising else 0]} as {kind})"
            cells += [f"{value} as {titles[kind]}", f"if({step} = 1, null, {value}) as {gaps[kind]}"]
        return "select " + ", ".join(cells)

    def part(steps):
        rows = (row(kind, step) for step in steps for kind, values in RISING.items() if step < len(values))
        return spark.sql(" union all ".join(rows))

    monitor = portent.Monitor('var d: string from "c4" var b: string from "c8" property p: F (d = "35" | b = "ann")')
    options = {"order_by": list(titles.values()), "carry": [*titles.values(), *gaps.values()]}
    records = in_a_stream_and_a_batch(spark, tmp_path, monitor, [part([1, 0]), part([2])], **options)
    for kind, values in RISING.items():
        own = [record for record in records if record["case"] == kind]
        assert [record[titles[kind]] for record in own] == list(values.values())
        assert [bool(record[gaps[kind]]) for record in own] == [True, False, True][: len(values)]
    assert {record["case"] for record in records if record["verdict"] == "PS"} == {"double", "binary"}


def test_a_stream_orders_text_and_tells_cases_apart_as_a_batch_does(spark, tmp_path):
    rising = {
        "night": ["2023-03-26 01:50:00", "2023-03-26 02:30:00", "2023-03-26 03:10:00"],
        "numbers": ["9", "10", "10.000000000000000001"],
        "days": ["02/01/2023", "01/02/2023", "13/02/2023"],
    }

    def part(steps):
        rows = [(f"{' ' * step}{case}".encode(), cells[step]) for step in steps for case, cells in rising.items()]
        return spark.createDataFrame(rows, "case binary, at string")

    monitor, options = portent.Monitor("true"), {"order_by": "at", "carry": "at", "date_order": "dmy"}
    records = in_a_stream_and_a_batch(spark, tmp_path, monitor, [part([1, 0]), part([2])], **options)
    assert {case: [record["at"] for record in records if record["case"] == case] for case in rising} == rising
    frame = spark.readStream.schema("case string, at array<int>").parquet(str(tmp_path / "in"))
    with pytest.raises(portent.Error, match=r"`at` has the type array<int>"):
        portent.spark.run(monitor, frame, case="case", order_by="at")


def test_both_versions_of_the_state_open():
    """Each pair of samples is what the two versions stored after the same rows."""
    old, new = (json.loads((PROJECT / f"tests/samples/spark-{version}.json").read_text()) for version in (1, 2))
    assert len(old) == len(new) == 3

    def opened(sample, version):
        schema = T.StructType.fromJson(sample["schema"])
        options = {"case": ["case"], "order_by": sample["order_by"], "carry": schema.names[1:], "report": "every"}
        plan = Plan(portent.Monitor("true"), schema, options)
        progress = read_progress(plan, version, sample["progress"], "Europe/Berlin", sample["next_cell"])
        assert progress.held or progress.last
        events = table_of(plan, [event for *_, event in progress.held])
        return [row[:-1] for row in progress.held], events, progress.last

    assert [opened(sample, 1) for sample in old] == [opened(sample, 2) for sample in new]
    with pytest.raises(portent.Error, match="newer format version 3"):
        opened(new[0], 3)
