"""Spark, for real: a cluster of two executor processes on loopback."""

import json
import os
import runpy
import shutil
import subprocess
import sys

import history
import pyarrow.parquet as pq
import pytest
from pyspark import TaskContext
from pyspark.sql import SparkSession

import jibline
import jibline.spark

pytestmark = pytest.mark.skipif(not shutil.which("java") and not os.environ.get("CI"), reason="Spark needs Java 17")

ROWS, PARTS = 6000, 6
ENGINE = jibline.Engine("kcl")
RULES, OLD = ENGINE.parse_rules(history.RULES), ENGINE.parse_rules(history.OLD_RULES)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, table = tmp_path_factory.mktemp("history"), history.table(ROWS)
    for part in range(PARTS):
        pq.write_table(table.slice(part * ROWS // PARTS, ROWS // PARTS), folder / f"part-{part}.parquet")
    return folder


@pytest.fixture(scope="module")
def frame(folder, tmp_path_factory):
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", SPARK_LOCAL_HOSTNAME="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        # No job starts before both executors have.
        "spark.cores.max": "2",
        "spark.scheduler.minRegisteredResourcesRatio": "1.0",
        "spark.scheduler.maxRegisteredResourcesWaitingTime": "300s",
        "spark.sql.execution.arrow.maxRecordsPerBatch": "300",
        "spark.sql.files.minPartitionNum": str(PARTS),
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
    }
    session = SparkSession.builder.master("local-cluster[2,1,1024]").config(map=settings).getOrCreate()
    yield session.read.parquet(str(folder))
    session.stop()


def test_every_way_gives_one_report_though_a_task_fails_once(root, folder, frame, tmp_path):
    def fail_once(batches):
        task = TaskContext.get()
        (tmp_path / f"task {task.partitionId()} {task.attemptNumber()} {os.getppid()}").touch()
        for count, batch in enumerate(batches):
            if (task.partitionId(), task.attemptNumber(), count) == (1, 0, 2):
                raise RuntimeError("this attempt fails after some of its rows were counted")
            yield batch

    plain = frame.drop(frame["`unread.column`"])
    report = jibline.spark.backtest(plain.mapInArrow(fail_once, plain.schema), RULES, label="fraud", against=OLD)
    attempts = [path.name.split()[1:] for path in tmp_path.glob("task *")]
    assert ["1", "1"] in [attempt[:2] for attempt in attempts]
    assert len({executor for *_, executor in attempts}) == 2
    assert report.records == ROWS
    assert report.set.errors > 0

    new, old = tmp_path / "new.toml", tmp_path / "old.toml"
    new.write_text(history.RULES)
    old.write_text(history.OLD_RULES)
    built = os.environ.get("JIBLINE_COMMAND")
    command = [built] if built else ["cargo", "run", "--quiet", "--locked", "--bin", "jibline", "--"]
    command += ["backtest", new, folder, "--label", "fraud", "--against", old, "--json"]
    assert report == json.loads(subprocess.run(command, cwd=root, stdout=subprocess.PIPE, check=False).stdout)
    for records in [pq.read_table(folder), history.events(ROWS)]:
        assert report == jibline.backtest(records, RULES, label="fraud", against=OLD)
    assert report == jibline.spark.backtest(frame, RULES, label="fraud", against=OLD)


def test_each_worker_compiles_once_and_gets_only_what_is_read(frame, tmp_path):
    def note_a_compilation():
        with (tmp_path / "workers").open("a") as log:
            print(os.getpid(), file=log)
        return lambda n: n

    class Same:
        def __call__(self, n):
            return n

        def __reduce__(self):
            return note_a_compilation, ()

    rules = jibline.Engine("kcl", functions={"same": Same()}).compile_rules({"few": "same(attempts) < 2"})
    # Spark fails if it works this column out.
    mined = frame.selectExpr("attempts", "CAST(raise_error('this column was shipped') AS INT) AS mine")
    report = jibline.spark.backtest(mined, rules)
    assert report.rules[0].hits == sum(event["attempts"] < 2 for event in history.events(ROWS))
    workers = (tmp_path / "workers").read_text().split()
    assert len(set(workers)) == len(workers) < frame.rdd.getNumPartitions()
    assert jibline.spark.backtest(frame.limit(0), rules).records == 0
    assert jibline.spark.backtest(mined, ENGINE.compile_rules({"all": "True"})).set.hits == ROWS


def test_each_row_gets_its_matches(frame):
    marked = jibline.spark.with_matches(frame, RULES, errors_column="failed")
    assert marked.columns == [*frame.columns, "matches", "failed"]
    found = sorted(tuple(row) for row in marked.select("attempts", "matches", "failed").collect())
    alone = [(event["attempts"], RULES.match(event)) for event in history.events(ROWS)]
    assert found == sorted((attempts, matches.names, list(matches.errors)) for attempts, matches in alone)


def test_the_example_runs(root, frame, capsys, monkeypatch):
    """It takes the session that is running, and stops it, so this test comes last."""
    monkeypatch.setattr(sys, "argv", ["spark_backtest.py"])
    runpy.run_path(str(root / "examples/spark_backtest.py"), run_name="__main__")
    assert "large-payment" in capsys.readouterr().out
