"""The one check of a settings dataclass, whether it came from a file, the command line or Python."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Integral, Real
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from crnn.errors import InputError


@dataclass(frozen=True)
class Rule:
    demand: str  # completes "NAME must ..."
    holds: Callable[[Any], bool]


def number(demand: str, holds: Callable[[Any], bool]) -> Rule:
    return Rule(f"be {demand}", lambda value: isinstance(value, Real) and math.isfinite(value) and holds(value))


def at_least(low: float) -> Rule:
    return number(f"finite and at least {low:g}", lambda value: value >= low)


def within(low: float, high: float) -> Rule:
    return number(f"from {low:g} to {high:g}", lambda value: low <= value <= high)


def between(low: float, high: float) -> Rule:
    return number(f"above {low:g} and below {high:g}", lambda value: low < value < high)


def whole(low: int, high: int) -> Rule:
    return number(f"a whole number from {low} to {high}", lambda n: isinstance(n, Integral) and low <= int(n) <= high)


def one_of(choices: Sequence[str]) -> Rule:
    return Rule(f"be one of {', '.join(choices)}", choices.__contains__)


POSITIVE = number("positive and finite", lambda value: value > 0)
SHARE = number("above 0 and at most 1", lambda value: 0 < value <= 1)
DROPOUT = number("at least 0 and below 1", lambda value: 0 <= value < 1)
EACH_ONCE = Rule("list at least one, and each once", lambda names: 0 < len(names) == len(set(names)))


def check_settings(settings: Any, **rules: Rule) -> None:
    """A `Literal` field must hold one of its choices, and a named one keep its rule. None passes where it is typed."""
    for name, (optional, choice) in _fields(type(settings)).items():  # type: ignore[arg-type]
        value = getattr(settings, name)
        for rule in () if optional and value is None else (choice, rules.get(name)):
            if rule and not rule.holds(value):
                raise InputError(f"{name} must {rule.demand}, not {value!r}")


@cache
def _fields(kind: type) -> dict[str, tuple[bool, Rule | None]]:
    """For each field, whether it may be None, and the rule for its choices if it has any."""
    fields = {}
    for name, hint in get_type_hints(kind).items():
        options = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
        real = [option for option in options if option is not type(None)]
        fields[name] = len(real) < len(options), _choice(real[0]) if len(real) == 1 else None
    return fields


def _choice(hint: Any) -> Rule | None:
    is_list = get_origin(hint) is tuple
    item = get_args(hint)[0] if is_list else hint
    if get_origin(item) is not Literal:
        return None
    choices = get_args(item)
    listed = ", ".join(map(str, choices))
    if is_list:
        return Rule(f"list some of {listed}", lambda values: all(value in choices for value in values))
    return Rule(f"be one of {listed}", choices.__contains__)
