"""The parts of the benchmark that run in Python. Each prints a count, and then CPU and wall seconds."""

import os
import sys
import time
from collections.abc import Callable

import polars

import portent


def report(work: Callable[[], int]) -> None:
    cpu, wall = time.process_time(), time.perf_counter()
    print(work())
    print(time.process_time() - cpu, time.perf_counter() - wall)


def check(workload: str, kind: str) -> None:
    monitor, path = portent.Monitor.load(f"{workload}.ltl"), f"{workload}.csv"
    frame = polars.read_csv(path, try_parse_dates=True)
    if kind == "parquet":
        frame.write_parquet(path := f"{workload}.parquet", compression="snappy")
    log = frame if kind == "polars" else frame.to_pandas() if kind == "pandas" else path
    case = "case" if "case" in frame.columns else None
    # The first run imports pandas.
    monitor.run(frame.head().to_pandas(), report="summary", case=case)
    report(lambda: int(sum(monitor.run(log, case=case, report="summary")["PV"])))


def steps(method: str) -> None:
    session = portent.Monitor('G (op = "pay" -> amount <= 100)').session()
    event, call = {"op": "pay", "amount": 12.5}, getattr(session, method)
    report(lambda: sum(len(call("k1", event)) for _ in range(1_000_000)))


def spark(executors: str) -> None:
    import pyspark

    import portent.spark

    os.environ.update(
        SPARK_LOCAL_IP="127.0.0.1",
        SPARK_SCALA_VERSION="2.13",
        SPARK_HOME=pyspark.__path__[0],
        PYSPARK_PYTHON=sys.executable,
    )
    settings = {"spark.driver.host": "127.0.0.1", "spark.ui.enabled": "false", "spark.sql.shuffle.partitions": "4"}
    session = (
        pyspark.sql.SparkSession.builder.master(f"local-cluster[{executors},1,1024]").config(map=settings).getOrCreate()
    )
    polars.read_csv("orders.csv", try_parse_dates=True).write_parquet("spark.parquet", row_group_size=250_000)
    monitor, frame = portent.Monitor.load("orders.ltl"), session.read.parquet("spark.parquet")

    def violated() -> int:
        return sum(
            row["PV"]
            for row in portent.spark.run(monitor, frame, case="case", order_by="time", report="summary").collect()
        )

    # The first run starts the executors and their Python.
    violated()
    report(violated)
    session.stop()


if __name__ == "__main__":
    {"check": check, "steps": steps, "spark": spark}[sys.argv[1]](*sys.argv[2:])
