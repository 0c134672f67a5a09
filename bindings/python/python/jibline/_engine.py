"""The engine: a dialect and the host's options, from which programs and rule sets are compiled."""

import dataclasses
import datetime
import functools
import json
import os
import types
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal, TypeAlias

from . import _functions, _rules, _values
from ._errors import Error, RuleTypeError, RuleValueError
from ._jibline import Compiler, Program, RuleSet

Schema: TypeAlias = Mapping[str, Any] | str
"""The type of each field, as in `{"amount": "float", "tags": ["string"]}`, or the JSON of that."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Limits:
    """Bounds on size, depth and work. One that is `None` keeps its default."""

    source_bytes: int | None = None
    nesting: int | None = None
    call_depth: int | None = None
    steps: int | None = None
    memory_bytes: int | None = None
    record_bytes: int | None = None


class Engine:
    """Compiles programs and rule sets in one dialect: "kcl", "flux", "genji", "ax" or "cel".

    Args:
        functions: Callables that rules may call, by name. Annotations such as `float` give their types.
        constants: Values that rules read like fields. They are copied now.
        backend: "auto" runs native code where it can, "jit" insists on it, and "interpreter" never makes any.
        limits: A `Limits`, or a dict of its names.
        missing_as_null: Whether an absent field is null, where the dialect would call it an error.
        seed: Makes random numbers repeatable.
        clock: Gives the time in place of the system's clock.
        on_print: Receives what rules print, in place of standard error.
        stats: Whether to count how evaluations ran.
        background_compilation: Whether a hot program without a schema may be compiled on a thread of its own.
    """

    __module__ = "jibline"

    def __init__(
        self,
        dialect: str,
        *,
        functions: Mapping[str, Callable[..., object]] | None = None,
        constants: Mapping[str, object] | None = None,
        backend: Literal["auto", "jit", "interpreter"] = "auto",
        limits: Limits | Mapping[str, int] | None = None,
        missing_as_null: bool = False,
        seed: int | None = None,
        clock: Callable[[], datetime.datetime] | None = None,
        on_print: Callable[[str], object] | None = None,
        stats: bool = False,
        background_compilation: bool = True,
    ) -> None:
        self._options: dict[str, Any] = {
            "dialect": dialect,
            "functions": dict(functions or {}),
            "backend": backend,
            "limits": _named_limits(limits),
            "missing_as_null": bool(missing_as_null),
            "seed": None if seed is None else seed % 2**64,
            "clock": clock,
            "on_print": on_print,
            "stats": bool(stats),
            "background_compilation": bool(background_compilation),
        }
        prepared = {
            "functions": [_functions.describe(*named) for named in self._options["functions"].items()],
            "constants": dict(constants or {}),
            "clock": clock and functools.partial(_read_clock, clock),
        }
        self._compiler = Compiler(types.SimpleNamespace(**self._options | prepared))

    @property
    def dialect(self) -> str:
        """The language of its programs."""
        return str(self._options["dialect"])

    def compile(self, source: str, *, schema: Schema | None = None) -> Program:
        """Compiles one expression. With a schema, its names and types are checked now."""
        return self._compiler.compile(self, source, _schema_text(schema))

    def compile_rules(self, rules: _rules.Rules, *, schema: Schema | None = None) -> RuleSet:
        """Compiles rules as one set. If any are faulty, the exception's `errors` lists them all."""
        return self._compiler.compile_rules(self, _rules.written(rules), _schema_text(schema), None)

    def parse_rules(self, text: str, *, schema: Schema | None = None) -> RuleSet:
        """Compiles the text of a TOML rules file. A `schema` takes the place of the file's."""
        return self._compiler.compile_rules(self, None, _schema_text(schema), text)

    def load_rules(self, path: str | os.PathLike[str], *, schema: Schema | None = None) -> RuleSet:
        """As `parse_rules`, on a file."""
        text = _rules.read(Path(path))
        try:
            return self.parse_rules(text, schema=schema)
        except Error as error:
            for each in (error, *error.errors):
                each.file = os.fspath(path)
            raise

    def __reduce__(self) -> tuple[Callable[[], "Engine"], tuple[()]]:
        return functools.partial(Engine, **self._options, constants=self._compiler.constants), ()

    def __repr__(self) -> str:
        return f"jibline.Engine({self.dialect!r})"


def restore_program(engine: Engine, source: str, schema: str | None) -> Program:
    """Pickles name this function, so it keeps its name and its parameters."""
    return engine.compile(source, schema=schema)


def restore_rules(engine: Engine, rules: list[_rules.Written], schema: str | None, file: str | None) -> RuleSet:
    """Pickles name this function, so it keeps its name and its parameters."""
    return engine._compiler.compile_rules(engine, rules, schema, file)


def _read_clock(clock: Callable[[], datetime.datetime]) -> int:
    return _values.to_nanos(clock())


def _named_limits(limits: Limits | Mapping[str, int] | None) -> dict[str, int]:
    known = [field.name for field in dataclasses.fields(Limits)]
    given = dataclasses.asdict(limits) if isinstance(limits, Limits) else dict(limits or {})
    for name, limit in given.items():
        if name not in known:
            raise RuleValueError(f"unknown limit `{name}`: expected one of {', '.join(known)}")
        if limit is not None and (type(limit) is not int or not 0 <= limit < 2**64):
            raise RuleValueError(f"the limit `{name}` is {limit!r}, but must be a whole number that is not negative")
    return {name: limit for name, limit in given.items() if limit is not None}


def _schema_text(schema: Schema | None) -> str | None:
    return schema if schema is None or isinstance(schema, str) else json.dumps(schema, default=_schema_part)


def _schema_part(part: object) -> object:
    """A schema may also have `int`, `str | None` or `list[float]` in place of a type's name."""
    if isinstance(part, Mapping):
        return dict(part)
    name = _functions.type_name(part)
    if name.startswith("[") and name.endswith("]"):
        return list(getattr(part, "__args__", ()))
    if name == "any" and part not in (Any, object):
        raise RuleTypeError(f"a schema cannot hold {part!r:.80}")
    return name
