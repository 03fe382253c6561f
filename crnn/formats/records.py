"""Typed dataclasses from the plain values of JSON and YAML."""

import dataclasses
import json
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from crnn.errors import InputError

Record = TypeVar("Record")


def build(kind: type[Record], values: Any, origin: object) -> Record:
    """A `kind` with `values` checked and converted; errors name `origin`, the file that they came from."""
    try:
        return TypeAdapter(kind).validate_python(values)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(str(part) for part in first["loc"])
        cause = first["msg"].removeprefix("Value error, ").rstrip(".")
        if first["type"] not in ("value_error", "missing"):
            cause += f", not {first['input']!r}"
        raise InputError(f"{origin}: {key + ': ' if key else ''}{cause}.") from None


def plain(value: Any) -> Any:
    """`value` as dicts, lists and scalars."""
    if dataclasses.is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def primitives(values: dict[str, Any]) -> dict[str, Any]:
    """As `plain`, and with NumPy's numbers and paths as Python's numbers and text, so that it unpickles safely."""
    return json.loads(
        json.dumps(plain(values), default=lambda each: each.item() if hasattr(each, "item") else str(each))
    )
