"""The text of a cell, for the values that the native part does not know by itself."""

import dataclasses
import datetime
import decimal
import enum
import json
import numbers
import re
import sys
from collections.abc import Mapping, Set
from typing import Any


def text_of(value: Any) -> str:
    numpy = sys.modules.get("numpy")
    if isinstance(value, enum.Enum):
        return text_of(value.value)
    if isinstance(value, str):
        return value
    if isinstance(value, (list, tuple, Set, Mapping)) or (numpy is not None and isinstance(value, numpy.ndarray)):
        raise TypeError(f"a cell holds one value, not a {type(value).__name__}; a `json` variable can read that")
    if str(value) in ("nan", "NaN", "NaT", "<NA>", "None"):
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        nanoseconds = 1000 * (value // datetime.timedelta(microseconds=1)) + getattr(value, "nanoseconds", 0)
        return _plain(decimal.Decimal(f"{nanoseconds}e-9"))
    if isinstance(value, bytes):
        return value.decode()
    if isinstance(value, decimal.Decimal):
        return _plain(value)
    if numpy is not None and isinstance(value, numpy.timedelta64):
        return _plain(decimal.Decimal(f"{value // numpy.timedelta64(1, 'ns')}e-9"))
    if numpy is not None and isinstance(value, numpy.floating):
        return _plain(decimal.Decimal(str(value)))
    if isinstance(value, bool) or (numpy is not None and isinstance(value, numpy.bool_)):
        return str(value).lower()
    return str(value)


def json_of(value: Any) -> str:
    """A document as JSON text. Its values mean what they would in a cell: a date is ISO 8601 and NaN is null."""
    numpy = sys.modules.get("numpy")
    if isinstance(value, enum.Enum):
        return json_of(value.value)
    if isinstance(value, str):
        return json.dumps(value)
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{json.dumps(text_of(key))}:{json_of(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, Set):
        return "[" + ",".join(sorted(map(json_of, value))) + "]"
    if isinstance(value, (list, tuple)) or (numpy is not None and isinstance(value, numpy.ndarray)):
        return "[" + ",".join(map(json_of, value)) + "]"
    # The clients of OpenAI, Anthropic and MCP return their messages as models of Pydantic.
    if hasattr(value, "model_dump"):
        return json_of(value.model_dump(by_alias=True))
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return json_of({field.name: getattr(value, field.name) for field in dataclasses.fields(value)})
    text = text_of(value)
    is_plain = isinstance(value, (numbers.Number, datetime.timedelta)) and re.fullmatch(
        r"-?[\d.]+([eE][-+]?\d+)?", text
    )
    return text if is_plain or text in ("true", "false") else json.dumps(text or None)


def _plain(number: decimal.Decimal) -> str:
    """Without an exponent or zeros at the end, as the same number from a frame is."""
    if not number.is_finite() or abs(number.adjusted()) > 1000:
        return str(number)
    text = format(number, "f")
    return text.rstrip("0").rstrip(".") if "." in text else text
