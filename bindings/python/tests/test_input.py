"""How Python's values are read."""

import collections
import dataclasses
import datetime
import decimal
import enum
import fractions
import ipaddress
import math
import os
import sys
import threading
import types
import uuid
import zoneinfo

import numpy as np
import pandas as pd
import pytest

import jibline

UTC = datetime.UTC
NOON = datetime.datetime(2024, 6, 1, 12, 0, 0, 250, tzinfo=UTC)
Point = collections.namedtuple("Point", "x count")


class Colour(enum.Enum):
    RED = "red"


@dataclasses.dataclass(slots=True)
class Item:
    price: float
    order: object = None


class Account:
    def __init__(self):
        self.balance, self._secret, self.touched = 5, "hidden", []

    @property
    def risk(self):
        self.touched.append("risk")
        return 0.5

    @property
    def buggy(self):
        return self.misspelt

    def close(self):
        raise AssertionError


@pytest.mark.parametrize(
    ("given", "seen"),
    [
        (True, True),
        (-(2**63), -(2**63)),
        (2**64 - 1, 2**64 - 1),
        (10**30, 1e30),
        (math.inf, math.inf),
        ("né\0", "né\0"),
        (b"\0\xff", b"\0\xff"),
        (bytearray(b"a"), b"a"),
        (NOON, NOON),
        (NOON.replace(tzinfo=None), NOON),
        (NOON.astimezone(zoneinfo.ZoneInfo("Asia/Kolkata")), NOON),
        (datetime.date(1969, 12, 31), datetime.datetime(1969, 12, 31, tzinfo=UTC)),
        (datetime.time(1, 30), datetime.timedelta(minutes=90)),
        (datetime.timedelta(days=-1, microseconds=5), datetime.timedelta(days=-1, microseconds=5)),
        (decimal.Decimal("19.99"), 19.99),
        (decimal.Decimal("20.00"), 20.0),
        (decimal.Decimal(20), 20),
        (fractions.Fraction(1, 4), 0.25),
        (Colour.RED, "red"),
        (enum.IntEnum("Level", "LOW").LOW, 1),
        (uuid.UUID(int=1), "00000000-0000-0000-0000-000000000001"),
        (ipaddress.ip_address("10.0.0.1"), "10.0.0.1"),
        ((1, [2]), [1, [2]]),
        ({"b", "a"}, ["a", "b"]),
        (range(2), [0, 1]),
        ({"a": 1}.keys(), ["a"]),
        (Point(1, 2), {"x": 1, "count": 2}),
        (Item(2.5), {"price": 2.5, "order": None}),
        (types.MappingProxyType({"a": 1}), {"a": 1}),
        (types.SimpleNamespace(_value=1), {"_value": 1}),
        (np.bool_(True), True),
        (np.int8(-3), -3),
        (np.uint64(2**63), 2**63),
        (np.float32(0.5), 0.5),
        (np.float64(0.1), 0.1),
        (np.str_("a"), "a"),
        (np.array([[1, 2]]), [[1, 2]]),
        (np.datetime64("2024-06-01T12:00:00.000250"), NOON),
        (np.array(["2024-06-01T12:00:00.000250"], dtype="M8[ns]"), [NOON]),
        (np.timedelta64(2, "h"), datetime.timedelta(hours=2)),
        (np.datetime64("NaT", "s"), None),
        (pd.Timestamp(NOON).tz_convert("Asia/Tokyo"), NOON),
        (pd.NaT, None),
        (pd.NA, None),
    ],
)
def test_a_value_converts(engine, given, seen):
    found = engine("cel").compile("x").eval({"x": given})
    assert (type(found), found) == (type(seen), seen)


def test_a_bool_is_no_int_and_nan_stays(engine):
    program = engine("cel").compile("[type(a), type(b), c != c]")
    assert program.eval({"a": True, "b": 1, "c": math.nan}) == ["bool", "int", True]


def test_times_compare_with_constants_in_every_dialect(engine):
    for dialect in ["kcl", "flux", "genji", "cel"]:
        rule = engine(dialect, constants={"since": NOON}).compile("at > since")
        assert rule.test({"at": pd.Timestamp(NOON) + pd.Timedelta(1, "ns")})
        assert not rule.test({"at": NOON})
        assert rule.test({"at": datetime.date.max})


def test_only_what_is_read_is_touched(engine):
    account = Account()
    assert engine().compile("balance > 1 or risk > 0").test(account)
    assert engine().compile("a.balance").eval({"a": account, "other": threading.Lock()}) == 5
    assert account.touched == []
    assert engine().compile("risk + risk").eval(account) == 1.0
    assert account.touched == ["risk"]
    counts = collections.defaultdict(int, a=1)
    assert engine(missing_as_null=True).compile("[a, b]").eval(counts) == [1, None]
    assert counts == {"a": 1}


def test_objects_that_refer_back_can_be_read_in_part(engine):
    order = types.SimpleNamespace(items=[])
    order.items += [Item(2.5, order), Item(4.0, order)]
    assert engine().compile("sum([i.price for i in items]) + len(items[0].order.items)").eval(order) == 8.5
    with pytest.raises(jibline.RuleValueError, match="cyclic") as caught:
        engine().compile("str(items)").eval(order)
    assert caught.value.field == "items[0].order.items"


def test_a_cyclic_or_unsupported_value_names_its_path(engine):
    loop, shared = [], [1]
    loop.append({"again": loop})
    rule = engine().compile("a")
    assert rule.eval({"a": [shared, shared]}) == [[1], [1]]
    for value, path, words in [
        (loop, "a[0].again", "cyclic"),
        ({"b": [1, object()]}, "a.b[1]", "type object is not supported"),
        ([1j], "a[0]", "complex"),
        (iter([]), "a", "list_iterator"),
        (len, "a", "builtin_function"),
        ({1: 2}, "a", "a key is of type int"),
        ("\ud800", "a", "surrogate"),
        (10**400, "a", "out of range"),
        (datetime.timedelta.max, "a", "out of range"),
    ]:
        with pytest.raises(jibline.Error, match=words) as caught:
            rule.eval({"a": value})
        assert caught.value.field == path
        assert f"`{path}`" in str(caught.value)


def test_depth_and_size_are_bounded(engine):
    deep, wide = [], [0]
    for _ in range(100_000):
        deep = [deep]
    for _ in range(60):
        wide = [wide, wide]
    for value in [deep, wide, range(10**15)]:
        with pytest.raises(jibline.LimitError):
            engine(limits={"memory_bytes": 1 << 20}).compile("a").eval({"a": value})


def test_a_rule_reaches_no_method_and_nothing_private(engine):
    for source in ["a.close", "a._secret", "a.__class__", "a.__dict__", "p.index"]:
        assert engine().compile(source).eval({"a": Account(), "p": Point(1, 2)}) is None
    assert "_secret" not in engine().compile("a").eval({"a": Account()})
    for value in [os, sys._getframe(), (n for n in [1]), Account]:
        with pytest.raises(jibline.RuleTypeError):
            engine().compile("a.environ or a.f_globals or a.gi_frame").eval({"a": value})


def test_a_failing_property_comes_back_chained(engine):
    with pytest.raises(jibline.HostError, match="misspelt") as caught:
        engine(missing_as_null=True).compile("buggy").eval(Account())
    assert isinstance(caught.value.__cause__, AttributeError)


def test_the_host_may_change_the_input_meanwhile(engine):
    event = {"name": "".join(["long "] * 1000)}
    program = engine(functions={"wipe": event.clear}).compile("n = name\nw = wipe()\nlen(n + n)")
    assert program.eval(event) == 10_000


def test_rows_of_other_packages_are_records(engine):
    rule = engine().compile("x + count")
    rows = [Point(1, 2), pd.Series({"x": 1, "count": 2}), np.array([(1, 2)], dtype=[("x", "i4"), ("count", "i4")])[0]]
    assert [rule.eval(row) for row in rows] == [3, 3, 3]
    with pytest.raises(jibline.RuleTypeError, match="must be a mapping or an object"):
        rule.eval([1, 2])


def test_evaluating_keeps_no_references(engine):
    text, items = "ab" * os.getpid(), [Item(1.0)]
    event = {"s": text, "items": items}
    rule = engine().compile("s[0] + str(items)")
    before = [sys.getrefcount(value) for value in (text, items, items[0], event)]
    for _ in range(100):
        rule.eval(event)
    assert [sys.getrefcount(value) for value in (text, items, items[0], event)] == before
