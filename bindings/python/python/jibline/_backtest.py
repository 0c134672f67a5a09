"""Back-tests a rule set on one machine."""

import warnings
from collections.abc import Iterable, Mapping

from . import _frames
from ._errors import RuleTypeError
from ._jibline import Backtest, LiveRules, RuleSet
from ._report import Report


def backtest(
    table: object,
    rules: RuleSet | LiveRules,
    *,
    label: str | None = None,
    against: RuleSet | LiveRules | None = None,
    threads: int | None = None,
) -> Report:
    """What `rules` would have done to past records.

    Args:
        table: Any Arrow table or stream, or else an iterable of dicts or objects.
        label: A condition, usually a column's name, that holds for the records which the rules should catch.
        against: The rules that these would replace.
        threads: How many to use on a table. The default is one for each core.
    """
    test = Backtest(current(rules), label, None if against is None else current(against))
    if _frames.is_arrow(table) or isinstance(table, str | bytes | Mapping) or not isinstance(table, Iterable):
        return finished(test.run_arrow(table, threads))
    return finished(test.run_events(table))


def finished(json: str) -> Report:
    """A misspelt label is null in some dialects, and so would only make every rule look imprecise."""
    report = Report.from_json(json)
    if (label := report.get("label")) and report.records and not label["hits"]:
        cause = f": {label['example_error']['message']}" if "example_error" in label else ""
        warnings.warn(f"the label `{label['source']}` holds for no record{cause}", stacklevel=3)
    return report


def current(rules: RuleSet | LiveRules) -> RuleSet:
    if isinstance(rules, LiveRules):
        return rules.current
    if isinstance(rules, RuleSet):
        return rules
    raise RuleTypeError(f"expected rules from `compile_rules` or `load_rules`, but found {type(rules).__qualname__}")
