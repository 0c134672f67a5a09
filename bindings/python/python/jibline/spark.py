"""Runs a rule set on a Spark DataFrame. It needs the extra `jibline[spark]`, on the executors too."""

import functools
import itertools
import pickle
import zlib
from collections.abc import Iterable, Iterator, Sequence

try:
    import pyarrow as pa
    from pyspark import cloudpickle
    from pyspark.sql import Column, DataFrame
    from pyspark.sql import functions as sql
    from pyspark.sql.pandas.functions import arrow_udf
except ImportError as cause:
    raise ImportError("jibline.spark needs more packages: pip install 'jibline[spark]'") from cause

from ._backtest import current, finished
from ._frames import positions_read
from ._jibline import Backtest, LiveRules, RuleSet, add_reports
from ._report import Report

__all__ = ["backtest", "with_matches"]

# Spark already runs one task on each core.
_THREADS = 1


def backtest(
    frame: DataFrame,
    rules: RuleSet | LiveRules,
    *,
    label: str | None = None,
    against: RuleSet | LiveRules | None = None,
) -> Report:
    """As `jibline.backtest`, on a cluster. Only the columns that are read reach Python, and only counts come back."""
    arguments = (current(rules), label, None if against is None else current(against))
    test, recipe = Backtest(*arguments), _pickled(arguments)
    # The counts are the task's output, so Spark keeps those of just one attempt at each partition.
    counts = _narrowed(frame, test.columns).mapInArrow(functools.partial(_count, recipe), "report binary").collect()
    reports = (zlib.decompress(row.report).decode() for row in counts)
    return finished(add_reports(test.run_events(()), reports))


def with_matches(
    frame: DataFrame,
    rules: RuleSet | LiveRules,
    *,
    column: str = "matches",
    errors_column: str | None = None,
) -> DataFrame:
    """`frame` with a column that lists the rules which hold in each row, and perhaps one of the rules which fail."""
    chosen = current(rules)
    recipe = _pickled(chosen)

    def find(rows: pa.Array) -> pa.Array:
        found = _restored_rules(recipe).match_arrow(rows, threads=_THREADS)
        return pa.StructArray.from_arrays([pa.array(found), pa.array(found._failed())], ["held", "failed"])

    # Unlike `mapInArrow`, a function of a column leaves the other columns in the JVM.
    udf = arrow_udf(find, "struct<held: array<string>, failed: array<string>>")  # type: ignore[call-overload]
    found = udf(sql.struct(*_columns_read(frame, chosen._columns)))
    return frame.withColumns({column: found["held"]} | ({errors_column: found["failed"]} if errors_column else {}))


def _pickled(value: object) -> bytes:
    """Unlike `pickle`, this carries lambdas among the host's functions."""
    return zlib.compress(cloudpickle.dumps(value))  # type: ignore[no-untyped-call]


def _columns_read(frame: DataFrame, wanted: Sequence[str] | None) -> list[Column]:
    names = frame.columns
    quoted = ("`" + names[at].replace("`", "``") + "`" for at in positions_read(names, wanted))
    return [frame[name] for name in quoted] or [sql.lit(0)]


def _narrowed(frame: DataFrame, wanted: Sequence[str] | None) -> DataFrame:
    return frame.select(*_columns_read(frame, wanted))


# Spark uses a worker process for task after task, so these compile once in each.
@functools.lru_cache(maxsize=4)
def _restored_test(recipe: bytes) -> Backtest:
    return Backtest(*pickle.loads(zlib.decompress(recipe)))


@functools.lru_cache(maxsize=4)
def _restored_rules(recipe: bytes) -> RuleSet:
    rules: RuleSet = pickle.loads(zlib.decompress(recipe))
    return rules


def _count(recipe: bytes, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """One row with the report on a partition, unless that is empty."""
    rest = iter(batches)
    for first in rest:
        stream = pa.RecordBatchReader.from_batches(first.schema, itertools.chain([first], rest))
        report = _restored_test(recipe).run_arrow(stream, _THREADS)
        yield pa.record_batch({"report": [zlib.compress(report.encode())]})
