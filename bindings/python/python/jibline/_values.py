"""How each class of Python value is read. The native module asks once for a class, and remembers the answer."""

import dataclasses
import datetime
import decimal
import enum
import functools
import inspect
import io
import ipaddress
import numbers
import os
import sys
import types
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator
from collections.abc import Set as AbstractSet
from typing import Any, NoReturn

MISSING = object()
EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)

NANOS_BY_UNIT = {"W": 604_800 * 10**9, "D": 86_400 * 10**9, "h": 3_600 * 10**9, "m": 60 * 10**9, "s": 10**9}
NANOS_BY_UNIT |= {"ms": 10**6, "us": 10**3, "ns": 1}

# A rule that could look inside these could reach the whole process.
OPAQUE = (
    types.ModuleType,
    types.FrameType,
    types.CodeType,
    types.TracebackType,
    types.CoroutineType,
    types.AsyncGeneratorType,
    Iterator,
    io.IOBase,
)
ROUTINES = (
    type,
    types.FunctionType,
    types.MethodType,
    types.BuiltinFunctionType,
    types.MethodWrapperType,
    types.MethodDescriptorType,
    functools.partial,
)
ADDRESSES = (ipaddress.IPv4Address, ipaddress.IPv6Address, ipaddress.IPv4Network, ipaddress.IPv6Network)


class Unsupported(TypeError):
    """The native module turns this into an error that names the value's path."""


class Time(int):
    """Nanoseconds since 1970."""


class Duration(int):
    """Nanoseconds."""


class Reading(enum.IntEnum):
    """In the order of the native module's own list."""

    DICT = 0
    MAPPING = 1
    ATTRIBUTES = 2
    ITEMS = 3
    DATETIME = 4
    TIME = 5
    DURATION = 6
    CONVERTED = 7
    ROUTINE = 8


Convert = Callable[[Any], object]


def classify(cls: type) -> tuple[Reading, Convert, frozenset[str] | None]:
    """How instances are read, what makes a plainer value of one, and the names of the class's properties."""
    if convert := _conversion(cls):
        return Reading.CONVERTED, convert, None
    reading = _reading(cls)
    return reading, _refuse, (frozenset(_properties(cls)) or None) if reading is Reading.ATTRIBUTES else None


def _reading(cls: type) -> Reading:
    if issubclass(cls, Time):
        return Reading.TIME
    if issubclass(cls, Duration | datetime.timedelta):
        return Reading.DURATION
    if issubclass(cls, datetime.datetime):
        return Reading.DATETIME
    if issubclass(cls, ROUTINES):
        return Reading.ROUTINE
    # Asking a `defaultdict` for a field would add it.
    if cls is dict or (issubclass(cls, dict) and hasattr(cls, "__missing__")):
        return Reading.DICT
    if _declared_names(cls):
        return Reading.ATTRIBUTES
    if hasattr(cls, "keys") and hasattr(cls, "__getitem__"):
        return Reading.MAPPING
    return Reading.ITEMS if issubclass(cls, Collection) else Reading.ATTRIBUTES


def _conversion(cls: type) -> Convert | None:
    if issubclass(cls, Time | Duration):
        return None
    by_base: list[tuple[type | tuple[type, ...], Convert]] = [
        *_numpy_conversions(),
        *_pandas_conversions(),
        (enum.Enum, lambda member: member.value),
        (decimal.Decimal, _from_decimal),
        (numbers.Integral, int),
        (numbers.Real, float),
        ((bytearray, memoryview), bytes),
        (datetime.time, _from_time_of_day),
        ((uuid.UUID, *ADDRESSES), str),
        (os.PathLike, os.fspath),
        (AbstractSet, _ordered),
        # The native module reads these itself, so it asks only about one that is given as the whole input.
        ((str, bytes, types.NoneType), _refuse),
        ((*OPAQUE, numbers.Number), _refuse),
    ]
    if issubclass(cls, datetime.date) and not issubclass(cls, datetime.datetime):
        return lambda day: datetime.datetime.combine(day, datetime.time())
    if issubclass(cls, tuple) and hasattr(cls, "asDict"):
        return lambda row: row.asDict()
    return next((convert for base, convert in by_base if issubclass(cls, base)), None)


def _numpy_conversions() -> list[tuple[type, Convert]]:
    """A value can be numpy's only if that has been imported."""
    if (numpy := sys.modules.get("numpy")) is None:
        return []
    return [
        (numpy.bool_, bool),
        (numpy.datetime64, lambda time: _from_numpy_time(numpy, time, Time)),
        (numpy.timedelta64, lambda span: _from_numpy_time(numpy, span, Duration)),
        (numpy.void, lambda row: dict(zip(row.dtype.names, row, strict=True)) if row.dtype.names else bytes(row)),
        (numpy.ndarray, _from_array),
    ]


def _pandas_conversions() -> list[tuple[type | tuple[type, ...], Convert]]:
    if (pandas := sys.modules.get("pandas")) is None:
        return []
    return [
        ((type(pandas.NaT), type(pandas.NA)), lambda _: None),
        ((pandas.Timestamp, pandas.Timedelta), lambda time: time.to_numpy()),
    ]


def _from_array(array: Any) -> object:
    # `tolist` would turn times into ints.
    if array.dtype.kind not in "MmV":
        return array.tolist()
    return list(array) if array.ndim else array[()]


def _from_numpy_time(numpy: Any, value: Any, cls: type[int]) -> int | None:
    if numpy.isnat(value):
        return None
    unit, count = numpy.datetime_data(value.dtype)
    if unit in NANOS_BY_UNIT:
        return cls(int(value.astype("int64")) * count * NANOS_BY_UNIT[unit])
    if unit in ("Y", "M") and cls is Time:
        return _from_numpy_time(numpy, value.astype("datetime64[D]"), cls)
    if unit in ("ps", "fs", "as"):
        return _from_numpy_time(numpy, value.astype(f"{value.dtype.kind}8[ns]"), cls)
    raise Unsupported(f"a numpy duration in the unit {unit} has no fixed length")


def _from_decimal(number: decimal.Decimal) -> int | float:
    """As the same digits in JSON: an int if it is written without a fraction."""
    if number.is_nan():
        return float("nan")
    return int(number) if number.as_tuple().exponent == 0 else float(number)


def _from_time_of_day(time: datetime.time) -> datetime.timedelta:
    return datetime.timedelta(hours=time.hour, minutes=time.minute, seconds=time.second, microseconds=time.microsecond)


def _ordered(items: AbstractSet[Any]) -> list[object]:
    """So that the order does not differ from process to process."""
    try:
        return sorted(items)
    except TypeError:
        return sorted(items, key=repr)


def _refuse(value: object) -> NoReturn:
    raise Unsupported(f"a value of type {type(value).__qualname__} is not supported")


def as_record(value: object) -> object:
    """The fields of a whole input that is neither a mapping nor a plain object."""
    if value is None:
        return {}
    reading, convert, _ = classify(type(value))
    if reading is Reading.CONVERTED and not isinstance(value, str | bytes):
        plain = convert(value)
        if isinstance(plain, dict):
            return plain
    advice = "; JSON text goes to the method that ends in `_json`" if isinstance(value, str | bytes) else ""
    raise Unsupported(f"the input must be a mapping or an object, but is of type {type(value).__qualname__}{advice}")


def _declared_names(cls: type) -> list[str]:
    if dataclasses.is_dataclass(cls):
        return [field.name for field in dataclasses.fields(cls)]
    return list(getattr(cls, "_fields", ())) if issubclass(cls, tuple) else []


def _properties(cls: type) -> list[str]:
    found = inspect.getmembers_static(cls, lambda member: isinstance(member, property | functools.cached_property))
    return [name for name, _ in found if not name.startswith("_")]


def is_declared(value: object, name: str) -> bool:
    """Whether a name that starts with an underscore is a field all the same."""
    return name in (vars(value) if isinstance(value, types.SimpleNamespace) else _declared_names(type(value)))


def names_of(value: Any) -> list[object]:
    """The fields of a mapping, or those of an object that is read whole: its data, or failing that its properties."""
    cls = type(value)
    if declared := _declared_names(cls):
        return list(declared)
    if _reading(cls) is Reading.MAPPING:
        return list(value.keys())
    if isinstance(value, types.SimpleNamespace):
        return list(vars(value))
    names: Iterable[str] = [*getattr(value, "__dict__", ()), *_slots(cls)]
    public = [name for name in names if not name.startswith("_")] or _properties(cls)
    if not public and not hasattr(value, "__dict__"):
        _refuse(value)
    return list(public)


def _slots(cls: type) -> list[str]:
    members = (item for base in reversed(cls.__mro__) for item in vars(base).items())
    return [name for name, member in members if isinstance(member, types.MemberDescriptorType)]


def to_datetime(nanos: int) -> datetime.datetime:
    return EPOCH + to_timedelta(nanos)


def to_timedelta(nanos: int) -> datetime.timedelta:
    return datetime.timedelta(0, 0, nanos // 1000)


def to_nanos(time: datetime.datetime) -> int:
    aware = time if time.utcoffset() is not None else time.replace(tzinfo=datetime.UTC)
    return (aware - EPOCH) // datetime.timedelta(microseconds=1) * 1000
