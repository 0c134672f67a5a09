"""The exceptions: one class for each kind of error."""

from collections.abc import Sequence
from typing import ClassVar

from ._jibline import draw_error

BY_KIND: dict[str, type["Error"]] = {}


class Error(Exception):
    """A fault of a rule, of its input or of the host's own functions."""

    __module__ = "jibline"

    kind: ClassVar[str] = "error"
    """The name of its kind, such as "arithmetic"."""
    source: str | None = None
    """The text that `span` points into."""
    span: tuple[int, int] | None = None
    """`source[start:end]` is the part at fault."""
    hint: str | None = None
    """Advice for the rule's author."""
    rule: str | None = None
    """In a rule set, the rule's name."""
    row: int | None = None
    """In a table, the row's position from zero."""
    field: str | None = None
    """The path of the input's field, if that could not be read."""
    file: str | None = None
    """The rules file that was being loaded."""
    line: int | None = None
    """The line of that file on which the faulty part of the rule starts."""
    errors: Sequence["Error"] = ()
    """If a rule set did not compile, every fault in it."""

    def __init_subclass__(cls) -> None:
        if cls.__module__ == __name__:
            cls.__module__ = "jibline"
            BY_KIND[cls.kind] = cls

    @property
    def message(self) -> str:
        """What went wrong, without its place."""
        return str(self.args[0]) if self.args else ""

    def draw(self) -> str:
        """The error as the command shows it: its kind and message, the marked source, and any hint."""
        if self.errors:
            return "\n".join(error.draw() for error in self.errors)
        place = ":".join(str(part) for part in (self.file, self.line) if part is not None)
        parts = [place, "" if self.rule is None else f"rule `{self.rule}`", self.message]
        return draw_error(self.kind, ": ".join(filter(None, parts)), self.hint, self.source, self.span)

    def __str__(self) -> str:
        if self.errors:
            return f"the rules do not compile\n{self.draw()}"
        return self.draw().removeprefix(f"error[{self.kind}]: ")


class RuleSyntaxError(Error):
    """The text of a rule, a rules file or JSON does not parse."""

    kind = "syntax"


class RuleNameError(Error):
    """An unknown field, variable, function or rule."""

    kind = "name"


class RuleTypeError(Error, TypeError):
    """A value of the wrong type, or of one that cannot be converted."""

    kind = "type"


class RuleArithmeticError(Error, ArithmeticError):
    """A zero divisor or an overflow."""

    kind = "arithmetic"


class RuleIndexError(Error):
    """An index out of range."""

    kind = "index"


class RuleValueError(Error, ValueError):
    """A value of the right type that cannot be used, such as a cyclic one."""

    kind = "value"


class LimitError(Error):
    """A limit of size, depth, work or memory was passed."""

    kind = "limit"


class HostError(Error):
    """The host's own code raised an exception, which is this one's `__cause__`."""

    kind = "host"


class BackendError(Error):
    """`backend="jit"` was asked for, and native code cannot run here."""

    kind = "backend"


class IoError(Error):
    """A stream of Arrow data could not be read."""

    kind = "io"
