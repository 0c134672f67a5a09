"""Plain results: traces, warnings and counts."""

import dataclasses
from typing import Any, Literal

from ._errors import Error


@dataclasses.dataclass(frozen=True)
class Step:
    """What became of one part of the source."""

    span: tuple[int, int]
    outcome: Literal["value", "failed", "skipped"]
    value: Any
    """What it gave the last time that it ran."""
    runs: int


@dataclasses.dataclass(frozen=True)
class Trace:
    """One evaluation, step by step. It prints as the source with each value marked under it."""

    source: str
    result: Any
    error: Error | None
    steps: list[Step]
    _drawing: str = dataclasses.field(repr=False)

    def __str__(self) -> str:
        return self._drawing


@dataclasses.dataclass(frozen=True)
class RuleWarning:
    """Something that compiles, but is probably a mistake. It prints with its place marked."""

    kind: str
    message: str
    source: str
    span: tuple[int, int]
    hint: str | None
    is_fatal: bool
    """Whether every evaluation must fail."""
    rule: str | None
    _drawing: str = dataclasses.field(repr=False)

    def __str__(self) -> str:
        return self._drawing


@dataclasses.dataclass(frozen=True)
class Stats:
    """How many evaluations finished in native code, left it for the interpreter, or never entered it."""

    native: int
    bailed: int
    interpreted: int
