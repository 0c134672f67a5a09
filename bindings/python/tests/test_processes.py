"""Pickling, threads and processes."""

import concurrent.futures
import copy
import math
import multiprocessing
import pickle
import threading
import time

import pandas as pd
import pytest

import jibline

FILE = '[constants]\nmost = 5\n[schema]\nn = "float"\n[[rule]]\nname = "big"\nwhen = "n > most"\nthen = "n"'


def again(value):
    return pickle.loads(pickle.dumps(value))


def test_a_program_keeps_its_options():
    stops, exact = [1], pd.Timestamp("2024-01-01T00:00:00.000000001")
    options = {"functions": {"root": jibline.pure(math.sqrt)}, "constants": {"stops": stops, "since": exact}}
    engine = jibline.Engine("kcl", limits={"steps": 1000}, missing_as_null=True, **options)
    stops.append(2)
    program = again(engine.compile("[root(n), stops, since % 10, note]", schema={"n": "float", "note": "string"}))
    assert program.eval({"n": 4}) == [2.0, [1], 1, None]
    with pytest.raises(jibline.LimitError):
        copy.deepcopy(engine).compile("[x * 2 for x in range(n)]").eval({"n": 10_000})


def test_a_changed_set_keeps_its_files_constants_and_schema():
    added = jibline.Rule("cel", "n < 9.0 && most == 5", dialect="cel")
    rules = jibline.Engine("kcl").parse_rules(FILE).with_rules([added])
    found = again(again(jibline.LiveRules(rules)).match({"n": 6}))
    assert (found.names, repr(found.values)) == (["big", "cel"], "{'big': 6.0}")


def test_results_pickle():
    trace = jibline.Engine("kcl").compile("1 // n").why({"n": 0})
    error = again(trace).error
    assert (type(error), error.span, str(error)) == (jibline.RuleArithmeticError, (0, 6), str(trace.error))


def test_threads_share_a_program():
    program = jibline.Engine("kcl", functions={"rest": lambda: time.sleep(0)}).compile("r = rest()\ns + str(n)")
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        found = list(pool.map(program.eval, ({"s": "n", "n": n} for n in range(2000))))
    assert found == [f"n{n}" for n in range(2000)]


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_pool_of_processes_evaluates(method):
    rules = jibline.Engine("kcl").compile_rules({"even": "n % 2 == 0", "inverse": "1 // n"})
    with multiprocessing.get_context(method).Pool(2) as pool:
        found = pool.map_async(rules.match, [{"n": n} for n in range(3)]).get(120)
    outcomes = [(matches.names, list(matches.errors)) for matches in found]
    assert outcomes == [(["even"], ["inverse"]), (["inverse"], []), (["even"], [])]


def becomes_native(engine):
    program = engine.compile("n + 1")
    while program.stats.native == 0:
        assert program.eval({"n": 1}) == 2


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_child_compiles_though_its_parent_was_compiling():
    engine, done = jibline.Engine("kcl", stats=True), threading.Event()

    def churn():
        while not done.is_set():
            engine.compile_rules({f"r{n}": f"a * {n} > b" for n in range(4)})

    thread = threading.Thread(target=churn)
    thread.start()
    try:
        for _ in range(10):
            child = multiprocessing.get_context("fork").Process(target=becomes_native, args=(engine,), daemon=True)
            child.start()
            child.join(60)
            assert child.exitcode == 0
    finally:
        done.set()
        thread.join()
