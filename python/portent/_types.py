"""Verdicts, errors and warnings."""

from __future__ import annotations

import enum
import os
import sys
import warnings
from collections.abc import Sequence
from types import FrameType
from typing import Any


class Verdict(str, enum.Enum):
    """A `str` such as "CS". The second letter says how the rule stands, and the first whether that is permanent."""

    PS = "PS"
    CS = "CS"
    CV = "CV"
    PV = "PV"
    UNDECIDED_SATISFIED = "S?"
    UNDECIDED_VIOLATED = "V?"

    def __str__(self) -> str:
        return self.value

    @property
    def is_satisfied(self) -> bool:
        """Whether the rule holds if the case ends here."""
        return self.value in ("PS", "CS", "S?")

    @property
    def is_permanent(self) -> bool:
        """Whether it is known that no future can change that."""
        return self.value in ("PS", "PV")


class Error(Exception):
    """A specification, a fact or an event was refused. The message is the command's."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line
        """The line or the row that is at fault, if there is one."""


class CaseError(Error):
    """Some cases have ended with an error, such as a broken assumption. The others were checked."""

    def __init__(self, message: str, failures: Sequence[str] = (), records: Any = None) -> None:
        super().__init__(message)
        self.failures = list(failures)
        """A message for each of those cases."""
        self.records = records
        """What the call would have returned."""


class PortentWarning(UserWarning):
    """Something is allowed, but probably not meant."""


def raise_failures(failures: Sequence[str], records: Any) -> None:
    if failures:
        others = f" (and {len(failures) - 1} more; see `failures`)" if len(failures) > 1 else ""
        raise CaseError(failures[0] + others, failures, records)


def warn(message: str) -> None:
    """Warns at the line that has called this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and os.path.dirname(frame.f_code.co_filename) == os.path.dirname(__file__):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, PortentWarning, stacklevel=level)
