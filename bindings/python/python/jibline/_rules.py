"""Rules as their authors give them: in Python, or in a file."""

import codecs
import dataclasses
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

from ._errors import RuleTypeError, RuleValueError


@dataclasses.dataclass(frozen=True)
class Rule:
    """A named condition, perhaps with a value to work out when it holds, and with a dialect of its own."""

    name: str
    when: str
    then: str | None = None
    dialect: str | None = None


Rules: TypeAlias = Mapping[str, str | tuple[str, str]] | Iterable[Rule | tuple[str, str]]
"""By name, each a condition or a condition and a value; or a list of `Rule`s or of (name, condition) pairs."""

Written: TypeAlias = tuple[str, str, str | None, str | None]


def written(rules: Rules) -> list[Written]:
    """In the one form that the native module takes."""
    if isinstance(rules, Mapping):
        return [
            _checked((name, *parts) if isinstance(parts, tuple) else (name, parts)) for name, parts in rules.items()
        ]
    if isinstance(rules, str | bytes) or not isinstance(rules, Iterable):
        raise RuleTypeError("the rules must be a dict of names and conditions, or a list; `load_rules` reads a file")
    return [
        _checked((rule.name, rule.when, rule.then, rule.dialect) if isinstance(rule, Rule) else rule) for rule in rules
    ]


def _checked(parts: object) -> Written:
    match [*parts, None, None][:4] if isinstance(parts, tuple | list) and len(parts) <= 4 else None:
        case [str(name), str(when), str() | None as then, str() | None as dialect]:
            return name, when, then, dialect
        case _:
            raise RuleTypeError(f"a rule must be a name and a condition, both strings, but is {parts!r:.80}")


def read(path: Path) -> str:
    """The text of a file, whatever editor saved it. The command reads it in the same way."""
    data = path.read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    elif not data.startswith(codecs.BOM_UTF8) and not data.isascii() and data.decode(errors="ignore").isascii():
        warnings.warn(f"{path}: not UTF-8, so read as Windows-1252", UnicodeWarning, stacklevel=3)
        encoding = "cp1252"
    else:
        encoding = "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as cause:
        raise RuleValueError(f"{path}: byte {cause.start + 1} is not valid {cause.encoding}") from None
    return text.replace("\r\n", "\n") if "\n" in text else text.replace("\r", "\n")
