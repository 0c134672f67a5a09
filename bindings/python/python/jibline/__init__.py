"""Compiles rules in KCL, Flux, Genji SQL, AX or CEL to native code.

>>> rule = Engine("kcl").compile("value >= 100")
>>> rule.test({"value": 120})
True
"""

from ._backtest import backtest
from ._engine import Engine, Limits
from ._errors import (
    BackendError,
    Error,
    HostError,
    IoError,
    LimitError,
    RuleArithmeticError,
    RuleIndexError,
    RuleNameError,
    RuleSyntaxError,
    RuleTypeError,
    RuleValueError,
)
from ._functions import pure
from ._jibline import VERSION as _VERSION
from ._jibline import ArrowResult, LiveRules, Matches, Program, RuleSet
from ._report import Counts, Report
from ._results import RuleWarning, Stats, Step, Trace
from ._rules import Rule

__version__: str = _VERSION

__all__ = [
    "ArrowResult",
    "BackendError",
    "Counts",
    "Engine",
    "Error",
    "HostError",
    "IoError",
    "LimitError",
    "Limits",
    "LiveRules",
    "Matches",
    "Program",
    "Report",
    "Rule",
    "RuleArithmeticError",
    "RuleIndexError",
    "RuleNameError",
    "RuleSet",
    "RuleSyntaxError",
    "RuleTypeError",
    "RuleValueError",
    "RuleWarning",
    "Stats",
    "Step",
    "Trace",
    "backtest",
    "pure",
]
