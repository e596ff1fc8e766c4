"""The text of a cell, for the values that the native part does not know by itself."""

import datetime
import decimal
import enum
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
        raise TypeError(f"a cell holds one value, not a {type(value).__name__}")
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


def _plain(number: decimal.Decimal) -> str:
    """Without an exponent or zeros at the end, as the same number from a frame is."""
    if not number.is_finite() or abs(number.adjusted()) > 1000:
        return str(number)
    text = format(number, "f")
    return text.rstrip("0").rstrip(".") if "." in text else text
