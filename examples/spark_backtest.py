"""Back-tests a rules file on Spark. With no arguments, it tries the fraud example on a small cluster of its own."""

import argparse
import os
import sys
from pathlib import Path

from pyspark.sql import SparkSession

import jibline
import jibline.spark

FRAUD = Path(__file__).parent / "fraud"


def session(master: str | None) -> SparkSession:
    if master:
        return SparkSession.builder.master(master).getOrCreate()
    # Under `spark-submit`, the cluster is already chosen.
    if "PYSPARK_GATEWAY_PORT" in os.environ:
        return SparkSession.builder.getOrCreate()
    # The workers must find this Python's packages, and nothing listens beyond this machine.
    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1", SPARK_LOCAL_HOSTNAME="127.0.0.1")
    local = SparkSession.builder.master("local-cluster[2,1,1024]").config("spark.ui.enabled", "false")
    return local.config("spark.driver.host", "127.0.0.1").config("spark.driver.bindAddress", "127.0.0.1").getOrCreate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rules", nargs="?", default=FRAUD / "rules.toml", help="a TOML rules file")
    parser.add_argument("history", nargs="?", default=FRAUD / "events.jsonl", help="Parquet, or JSON Lines")
    parser.add_argument("--label", help="a condition that holds for the records which the rules should catch")
    parser.add_argument("--against", help="the rules file that this one would replace")
    parser.add_argument("--master", help="the cluster's address")
    args = parser.parse_args()

    engine = jibline.Engine("kcl")
    rules = engine.load_rules(args.rules)
    old = engine.load_rules(args.against) if args.against else None
    spark, history = session(args.master), str(args.history)
    try:
        frame = spark.read.json(history) if history.endswith((".jsonl", ".json")) else spark.read.parquet(history)
        print(jibline.spark.backtest(frame, rules, label=args.label, against=old))
        jibline.spark.with_matches(frame, rules).where("size(matches) > 0").show(5)
    finally:
        spark.stop()


if __name__ == "__main__":
    main()
