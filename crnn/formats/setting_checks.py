"""Checks for the fields of a settings dataclass. None passes wherever a number is checked."""

import math
from typing import Literal, get_args, get_origin, get_type_hints

from crnn.errors import InputError


def require_choices(settings: object) -> None:
    """A config's are checked when it is read; this is for settings made in Python."""
    for name, hint in get_type_hints(type(settings)).items():
        value = getattr(settings, name)
        is_list = get_origin(hint) is tuple
        kind = get_args(hint)[0] if is_list else hint
        if get_origin(kind) is Literal and any(each not in get_args(kind) for each in (value if is_list else [value])):
            choices = ", ".join(map(str, get_args(kind)))
            raise InputError(f"{name} must {'list some' if is_list else 'be one'} of {choices}, not {value!r}")


def require_positive(settings: object, *names: str) -> None:
    for name in names:
        value = getattr(settings, name)
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} must be positive and finite, not {value}")


def require_within(settings: object, low: float, high: float, *names: str) -> None:
    for name in names:
        value = getattr(settings, name)
        if value is not None and not (low <= value <= high and value < math.inf):
            bounds = f"finite and at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
            raise InputError(f"{name} must be {bounds}, not {value}")
