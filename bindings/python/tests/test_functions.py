"""Python callables as host functions."""

import datetime
import gc
import math
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import pytest

import jibline


@pytest.mark.parametrize(
    ("dialect", "source"),
    [
        ("kcl", "vat(net)"),
        ("flux", "vat(amount: net)"),
        ("genji", "vat(net)"),
        ("ax", "vat(#net)"),
        ("cel", "vat(net)"),
    ],
)
def test_every_dialect_calls_a_function(engine, dialect, source):
    assert engine(dialect, functions={"vat": lambda amount: amount / 4}).compile(source).eval({"net": 80}) == 20.0


def test_pythons_ways_of_taking_arguments_work(engine):
    def all_ways(a, b=2, *rest, c=3, **more):
        return [a, b, list(rest), c, more]

    functions = {"f": all_ways, "log": math.log, "none": lambda: None}
    program = engine(functions=functions).compile("[f(1), f(1, c=5, d=6), f(1, 7, 8), log(1), none()]")
    assert program.eval() == [[1, 2, [], 3, {}], [1, 2, [], 5, {"d": 6}], [1, 7, [8], 3, {}], 0.0, None]


def test_annotations_give_types(engine):
    def later(at: datetime.datetime, hours: "float | None") -> datetime.datetime:
        assert isinstance(hours, float)
        return at + datetime.timedelta(hours=hours)

    def wrong(tags: list[str]) -> int:
        return "three"

    made = engine(functions={"later": later, "wrong": wrong})
    assert made.compile("later(at, 1) - at").eval({"at": datetime.date(2024, 1, 1)}) == 3600 * 10**9
    with pytest.raises(jibline.RuleTypeError):
        made.compile("wrong(a)", schema={"a": "int"})
    with pytest.raises(jibline.HostError, match="expected int, found string"):
        made.compile("wrong([])").eval()


def test_an_exception_comes_back_chained_and_the_call_ran_once(engine):
    calls = []

    def fail(key):
        calls.append(key)
        raise KeyError(key)

    with pytest.raises(jibline.HostError, match="`fail`: KeyError: 'k'") as caught:
        engine(functions={"fail": fail}).compile("1 + fail('k')").eval()
    assert isinstance(caught.value.__cause__, KeyError)
    assert caught.value.__cause__.__traceback__ is not None
    assert (caught.value.span, calls) == ((4, 13), ["k"])
    with pytest.raises(jibline.RuleTypeError, match="complex"):
        engine(functions={"f": lambda: 1j}).compile("f()").eval()


def test_an_interrupt_is_never_swallowed(engine):
    def stop(*_):
        raise KeyboardInterrupt

    made = engine("cel", functions={"stop": stop})
    with pytest.raises(KeyboardInterrupt):
        made.compile("stop() || true").eval()
    with pytest.raises(KeyboardInterrupt):
        made.compile_rules({"a": "stop()", "b": "true"}).match({})
    with pytest.raises(ZeroDivisionError):
        engine(on_print=lambda _: 1 / 0).compile("print(1)").eval()
    assert made.compile("1").eval() == 1


def test_the_rules_of_a_set_share_a_pure_call():
    calls = []

    def score(n: int) -> int:
        calls.append(n)
        return n

    engine = jibline.Engine("kcl", functions={"score": jibline.pure(score)})
    rules = engine.compile_rules({f"r{n}": f"score(a) > {n}" for n in range(3)}, schema={"a": "int"})
    assert (rules.match({"a": 2}).names, calls) == (["r0", "r1"], [2])


def test_a_function_may_evaluate_rules_itself(engine):
    inner = engine().compile_rules({"odd": "n % 2 == 1"})
    functions = {"odd": lambda n: bool(inner.match({"n": n}))}
    assert engine(functions=functions).compile_rules({"a": "odd(n)", "b": "n > 0"}).match({"n": 3}).names == ["a", "b"]


@pytest.mark.parametrize("source", ["again()", "again_later", "print(1)"])
def test_a_rule_that_runs_itself_for_ever_is_an_error_even_on_a_small_stack(engine, source):
    class Event:
        @property
        def again_later(self):
            return again()

    def again():
        return endless.eval(Event())

    endless = engine(functions={"again": again}, on_print=lambda text: again()).compile(source)
    usual = threading.stack_size(512 << 10)
    try:
        with ThreadPoolExecutor(1) as pool, pytest.raises((jibline.HostError, RecursionError)):
            pool.submit(again).result()
    finally:
        threading.stack_size(usual)


def test_a_cycle_through_a_function_is_collected():
    class Host:
        def __init__(self):
            self.rule = jibline.Engine("kcl", functions={"one": self.one}).compile("one()")

        def one(self):
            return 1

    host = Host()
    gc.collect()
    assert host.rule.eval() == 1
    alive = weakref.ref(host)
    del host
    gc.collect()
    assert alive() is None
