"""Tables in, and columns out."""

import _thread
import datetime
import decimal
import threading
import time

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import jibline

COLUMNS = {
    "city": ["AMS", None, "LIS"],
    "n": [1, 2, 3],
    "price": [decimal.Decimal("1.50"), decimal.Decimal("2.25"), None],
    "at": [datetime.datetime(2024, 1, day, tzinfo=datetime.UTC) for day in (1, 2, 3)],
    "user": [{"tags": ["a"]}, {"tags": []}, {"tags": ["b", "a"]}],
}


@pytest.mark.parametrize(
    "convert",
    [
        lambda table: table,
        lambda table: table.to_batches()[0],
        lambda table: table.to_batches()[0].to_struct_array(),
        lambda table: table.to_reader(max_chunksize=1),
        lambda table: table.__arrow_c_stream__(),
        lambda table: table.to_pandas(),
        pl.from_arrow,
        lambda table: pl.from_arrow(table).cast({"city": pl.Categorical}),
        lambda table: duckdb.from_arrow(table).select("*"),
    ],
)
def test_every_package_gives_the_rows_own_answers(engine, convert):
    table = pa.table(COLUMNS)
    program = engine().compile("str([city, n * 2, price, at // 1000000000, 'a' in user.tags])")
    assert pl.Series(program.eval_arrow(convert(table))).to_list() == [program.eval(row) for row in table.to_pylist()]


def test_every_package_takes_the_result():
    result = jibline.Engine("kcl").compile("n * 2").eval_arrow(pa.table({"n": np.arange(300_000)}))
    assert len(result) == 300_000
    for column in [pl.Series(result), pa.array(result), pa.chunked_array(result)]:
        assert np.array_equal(column.to_numpy(), np.arange(300_000) * 2)
    empty = jibline.Engine("kcl").compile("n > 2").eval_arrow(pa.table({"n": pa.array([], pa.int8())}))
    assert pa.array(empty) == pa.array([], pa.bool_())
    assert pl.Series(empty).dtype == pl.Boolean


def test_columns_that_are_not_read_do_not_matter():
    program = jibline.Engine("kcl").compile("n + 1")
    frames = [
        pd.DataFrame({"odd": [object(), 1], "n": [1, 2]}),
        pd.DataFrame({"odd": [object(), 1], "n": [1, 2]}, index=["a", 0]),
        pd.DataFrame({"odd": [object(), 1], "n": [1, 2]}).set_index("n"),
        pl.DataFrame({"odd": pl.Series([1, 2], dtype=pl.Int128), "n": [1, 2]}),
    ]
    for frame in frames:
        assert pl.Series(program.eval_arrow(frame)).to_list() == [2, 3]
        assert pl.Series(jibline.Engine("kcl").compile("7").eval_arrow(frame)).to_list() == [7, 7]
    with pytest.raises(jibline.RuleNameError, match="did you mean `value`"):
        jibline.Engine("kcl").compile("valeu").eval_arrow(pl.DataFrame({"a": [1], "value": [1]}))


def test_a_column_of_nulls_is_read():
    program = jibline.Engine("genji").compile("x IS NULL")
    for table in [pl.DataFrame({"x": [None, None]}), pa.table({"x": [None, None]})]:
        assert pl.Series(program.eval_arrow(table)).to_list() == [True, True]


@pytest.mark.parametrize("threads", [1, 4])
def test_a_failure_names_its_row_in_the_whole_table(threads):
    divisors = np.ones(400_000, dtype=int)
    divisors[[250_001, 399_999]] = 0
    table = pa.table({"n": divisors}).to_reader(max_chunksize=90_000).read_all()
    program = jibline.Engine("kcl").compile("6 // n")
    with pytest.raises(jibline.RuleArithmeticError, match="row 250001: ") as caught:
        program.eval_arrow(table, threads=threads)
    assert caught.value.row == 250_001
    result = program.eval_arrow(table, on_error="null", threads=threads)
    assert ([error.row for error in result.errors], pa.array(result).null_count) == ([250_001, 399_999], 2)


def test_a_schema_holds_over_a_table():
    program = jibline.Engine("genji").compile("n / 2", schema={"n": "float"})
    assert pl.Series(program.eval_arrow(pa.table({"n": [3]}))).to_list() == [1.5]


def test_a_set_gives_each_rows_matches_or_a_column_for_each_rule(engine):
    rules = engine().compile_rules({"even": ("n % 2 == 0", "n * 10"), "inverse": "1 // (n - 41) >= 0"})
    table = pa.table({"n": range(50)})
    alone, found = [rules.match(row) for row in table.to_pylist()], rules.match_arrow(table)
    assert pl.Series(found).to_list() == [matches.names for matches in alone]
    assert found.values == {row: matches.values for row, matches in enumerate(alone) if matches.values}
    verdicts = rules.eval_arrow(table)
    for result in [found, verdicts]:
        assert [(error.row, error.rule) for error in result.errors] == [(41, "inverse")]
    assert pl.DataFrame(verdicts)[40:43].rows() == [(True, False), (False, None), (True, True)]
    assert pa.table(verdicts).column_names == ["even", "inverse"]


def test_what_is_no_table_is_refused():
    program = jibline.Engine("kcl").compile("n")
    for data in [{"n": [1]}, [1], pa.array([1]), None]:
        with pytest.raises(jibline.RuleTypeError, match="table"):
            program.eval_arrow(data)
    used = pa.table({"n": [1]}).__arrow_c_stream__()
    program.eval_arrow(used)
    with pytest.raises(jibline.IoError):
        program.eval_arrow(used)

    def failing():
        yield pa.record_batch({"n": [1]})
        raise OSError("the disk is gone")

    with pytest.raises(jibline.IoError, match="the disk is gone"):
        program.eval_arrow(pa.RecordBatchReader.from_batches(pa.schema({"n": pa.int64()}), failing()))


@pytest.mark.parametrize("threads", [None, 3])
def test_a_function_runs_once_for_each_row(threads):
    calls = []

    def double(n: int) -> int:
        calls.append(n)
        return n * 2 if n != 700 else n // 0

    program = jibline.Engine("kcl", functions={"double": double}).compile("double(n)")
    result = program.eval_arrow(pa.table({"n": range(3000)}), on_error="null", threads=threads)
    assert pl.Series(result).sum() == 2 * sum(range(3000)) - 1400
    assert sorted(calls) == list(range(3000))
    assert isinstance(result.errors[0].__cause__, ZeroDivisionError)


@pytest.mark.parametrize("source", ["len([x for x in range(n) if x % 7 == n % 5])", "slow(n)"])
def test_ctrl_c_stops_a_batch_that_has_let_go_of_the_gil(source):
    def slow(n: int) -> int:
        time.sleep(0.01)
        return n

    # Either would run for hours, so the test ends only if another thread gets the GIL and the interrupt is taken.
    engine, table = jibline.Engine("kcl", functions={"slow": slow}), pa.table({"n": np.full(5_000_000, 2_000_000)})
    program, rules = engine.compile(source), engine.compile_rules({"slow": f"{source} > 0"})
    for run in [lambda: program.eval_arrow(table, on_error="null", threads=2), lambda: jibline.backtest(table, rules)]:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.3, _thread.interrupt_main).start()
            run()
    assert engine.compile("slow(1)").eval() == 1
