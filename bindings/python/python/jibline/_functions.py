"""Describes a Python callable to the engine, by its own signature and annotations."""

import dataclasses
import datetime
import inspect
import types
import typing
from collections.abc import Callable, Sequence
from typing import Any, Generic, ParamSpec, TypeVar

from ._errors import RuleTypeError
from ._values import MISSING

Params = ParamSpec("Params")
Result = TypeVar("Result")

TYPE_NAMES: dict[object, str] = {
    bool: "bool",
    int: "int",
    float: "float",
    str: "string",
    bytes: "bytes",
    datetime.datetime: "time",
    datetime.timedelta: "duration",
}


class Pure(Generic[Params, Result]):
    def __init__(self, function: Callable[Params, Result]) -> None:
        self.function = function

    def __call__(self, *args: Params.args, **kwargs: Params.kwargs) -> Result:
        return self.function(*args, **kwargs)


def pure(function: Callable[Params, Result], /) -> Callable[Params, Result]:
    """Promises that the result depends on the arguments alone: `functions={"rate": pure(rate)}`.

    The rules of a set may then share a call, and an evaluation that fails may repeat one.
    """
    return Pure(function)


@dataclasses.dataclass
class Adapter:
    """Turns one argument for each parameter into the call that Python expects."""

    function: Callable[..., object]
    params: Sequence[inspect.Parameter]

    def __call__(self, *given: Any) -> object:
        args: list[object] = []
        named: dict[str, object] = {}
        for param, value in zip(self.params, given, strict=True):
            if param.kind is param.VAR_POSITIONAL:
                args += value
            elif param.kind is param.VAR_KEYWORD:
                named |= value
            elif param.kind is not param.KEYWORD_ONLY:
                args.append(param.default if value is MISSING else value)
            elif value is not MISSING:
                named[param.name] = value
        return self.function(*args, **named)


def describe(name: str, function: Callable[..., object]) -> tuple[str, Callable[..., object], bool]:
    """The signature as the engine reads it, what to call, and whether that is pure."""
    inner = function.function if isinstance(function, Pure) else function
    if not callable(inner):
        raise RuleTypeError(f"the function `{name}` is of type {type(inner).__qualname__}, which cannot be called")
    signature = _signature_of(inner)
    params = list(signature.parameters.values())
    text = f"{name}({', '.join(map(_notation, params))}) -> {type_name(signature.return_annotation)}"
    is_plain = all(param.kind <= param.POSITIONAL_OR_KEYWORD and param.default is param.empty for param in params)
    return text, inner if is_plain else Adapter(inner, params), inner is not function


def _signature_of(function: Callable[..., object]) -> inspect.Signature:
    try:
        plain = inspect.signature(function)
    except (TypeError, ValueError):
        # Some builtins do not tell.
        return inspect.Signature([inspect.Parameter("args", inspect.Parameter.VAR_POSITIONAL)])
    try:
        return inspect.signature(function, eval_str=True)
    except Exception:  # noqa: BLE001 - An annotation may name what only a type checker imports.
        return plain


def _notation(param: inspect.Parameter) -> str:
    declared = type_name(param.annotation)
    if param.kind is param.VAR_POSITIONAL:
        return f"{param.name}*: [{declared}]"
    if param.kind is param.VAR_KEYWORD:
        return f"{param.name}**"
    return f"{param.name}{'' if param.default is param.empty else '?'}: {declared}"


def type_name(annotation: object) -> str:
    """`any` for whatever the engine has no type for."""
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is list and parts:
        return f"[{type_name(parts[0])}]"
    if origin in (typing.Union, types.UnionType) and len(parts) == 2 and types.NoneType in parts:
        return type_name(parts[parts.index(types.NoneType) - 1]) + "?"
    return TYPE_NAMES.get(annotation, "any") if isinstance(annotation, type) else "any"
