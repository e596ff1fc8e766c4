import datetime
import os
import sys

import polars
import pyspark
import pytest
from conftest import as_text, command, unordered
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

import portent
import portent.spark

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
        "spark.sql.session.timeZone": "Asia/Kolkata",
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
