"""Times a rule and a formula from Python, beside the plain function and other engines.

Usage: python evaluation.py [dicts | rows THREADS]. With no argument it runs all three, each in a process of its own,
since polars fixes its number of threads when it is imported. Entrants take turns, and keep their best pass.
"""

import dataclasses
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

if sys.argv[1:2] == ["rows"]:
    os.environ["POLARS_MAX_THREADS"] = os.environ["NUMEXPR_NUM_THREADS"] = sys.argv[2]

import duckdb
import numexpr
import numpy as np
import polars as pl
import pyarrow as pa
import zen

import jibline

Fields = dict[str, Any]
Pass = Callable[[], Any]

RULE = '(origin == "AMS" or country == "NL") and (value >= 100 or adults == 1)'
FORMULA = "(x * y + z) / (1.0 + x * x) - 3.5 * (y - z) * (y + z)"


def plain_rule(r: Fields) -> Any:
    return (r["origin"] == "AMS" or r["country"] == "NL") and (r["value"] >= 100 or r["adults"] == 1)


def plain_formula(r: Fields) -> Any:
    x, y, z = r["x"], r["y"], r["z"]
    return (x * y + z) / (1.0 + x * x) - 3.5 * (y - z) * (y + z)


def masked_rule(r: Fields) -> Any:
    return ((r["origin"] == "AMS") | (r["country"] == "NL")) & ((r["value"] >= 100) | (r["adults"] == 1))


def columns(source: str, count: int) -> Fields:
    random = np.random.default_rng(1)
    if source == FORMULA:
        return {name: random.uniform(-10, 10, count) for name in "xyz"}
    return {
        "origin": random.choice(["AMS", "LHR", "CDG", "FRA"], count),
        "country": random.choice(["NL", "GB", "FR", "DE"], count),
        "value": random.integers(0, 200, count),
        "adults": random.integers(1, 5, count),
    }


def contest(title: str, entrants: dict[str, Pass], units: int, rounds: int) -> None:
    """The first entrant is the one that the others are measured against."""
    answers = [np.asarray(run(), dtype=float) for run in entrants.values()]
    for name, answer in zip(entrants, answers, strict=True):
        if not np.allclose(answer, answers[0], rtol=1e-9):
            sys.exit(f"{name} gives other answers")
    best = dict.fromkeys(entrants, math.inf)
    for _ in range(rounds):
        for name, run in entrants.items():
            start = time.perf_counter_ns()
            run()
            best[name] = min(best[name], (time.perf_counter_ns() - start) / units)
    print(title)
    for name, nanos in best.items():
        print(f"  {name:28}{nanos:10.2f} ns{nanos / next(iter(best.values())):8.2f} times jibline")


def each(run: Callable[[Any], Any], events: Sequence[Any]) -> list[Any]:
    return [run(event) for event in events]


def on_dicts(title: str, source: str, plain: Callable[[Fields], Any]) -> None:
    events = pa.table(columns(source, 1000)).to_pylist()
    objects = list(
        map(partial(lambda cls, event: cls(**event), dataclasses.make_dataclass("Event", events[0])), events)
    )
    engine = jibline.Engine("kcl")
    program = engine.compile(source)
    program.specialize(events)
    declared = engine.compile(source, schema={name: type(value) for name, value in events[0].items()})
    entrants: dict[str, Pass] = {
        "jibline": partial(each, program.eval, events),
        "jibline, with a schema": partial(each, declared.eval, events),
        "jibline, on a dataclass": partial(each, program.eval, objects),
        "plain Python": partial(each, plain, events),
        "zen-engine": partial(each, zen.compile_expression(source).evaluate, events),
    }
    contest(f"{title}, on a dict", entrants, len(events), 300)


def on_rows(title: str, source: str, operators: Callable[[Fields], Any], threads: int) -> None:
    arrays = columns(source, 2_000_000)
    table, frame = pa.table(arrays), pl.DataFrame(arrays)
    program, expression = jibline.Engine("kcl").compile(source), operators({name: pl.col(name) for name in arrays})
    masks = "(" + source.replace(" or ", ") | (").replace(" and ", ") & (") + ")"
    encoded = {name: array.astype("S") if array.dtype.kind == "U" else array for name, array in arrays.items()}
    database = duckdb.connect(config={"threads": threads})
    database.from_arrow(table).create("stored")
    query = f"SELECT {source.replace(chr(34), chr(39))} FROM stored"
    entrants: dict[str, Pass] = {
        "jibline, polars in and out": lambda: pl.Series(program.eval_arrow(frame, threads=threads)),
        "jibline, pyarrow in and out": lambda: pa.chunked_array(program.eval_arrow(table, threads=threads)),
        "polars": lambda: frame.select(expression).to_series(),
        "polars, streaming": lambda: frame.lazy().select(expression).collect(engine="streaming").to_series(),
        "numexpr": lambda: numexpr.evaluate(masks, encoded),
        "DuckDB, its own table": lambda: database.sql(query).to_arrow_table().column(0),
    }
    contest(f"{title}, a row of two million, threads: {threads}", entrants, table.num_rows, 30)


def main() -> None:
    match sys.argv[1:]:
        case []:
            for arguments in [["dicts"], ["rows", "1"], ["rows", "2"]]:
                subprocess.run([sys.executable, __file__, *arguments], check=True)
        case ["dicts"]:
            on_dicts("The rule", RULE, plain_rule)
            on_dicts("The formula", FORMULA, plain_formula)
        case ["rows", threads]:
            on_rows("The rule", RULE, masked_rule, int(threads))
            on_rows("The formula", FORMULA, plain_formula, int(threads))
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
