"""The guard of an agent's own loop."""

from __future__ import annotations

import dataclasses
import json
from typing import Any, NamedTuple

from . import _native


class Objection(NamedTuple):
    """A property that a call would violate, or that is not met yet."""

    property: str
    message: str


@dataclasses.dataclass(frozen=True)
class Decision:
    """The guard's answer about one call. It is true if the call may run."""

    tool: str
    id: str
    is_allowed: bool
    text: str
    """What to give to the model in place of the result of a refused call."""
    objections: list[Objection]
    error: str | None
    """Why the call could not be read, judged or saved."""
    advice: list[str]
    """Ways forward. Each has been replayed against the rules, and passed."""
    undecided: list[str]
    """The properties of which portent could not decide whether they can still be met after this call."""

    def __bool__(self) -> bool:
        return self.is_allowed

    def __str__(self) -> str:
        return self.text


class Guard:
    """Judges each call of an agent before it is made. `Monitor.guard` makes one."""

    def __init__(self, native: _native.Guard) -> None:
        self._native = native

    def observe(self, message: Any) -> list[Decision]:
        """Takes the next message, and returns a decision for each call in it. An allowed call joins the history.

        The message, or the whole response, is a dict, JSON text, or an object of OpenAI's or Anthropic's package.
        If this raises `Error`, the history lacks some of the message, and the agent must not go on with it.
        """
        return [_decision(parts) for parts in self._native.observe(_json_text(message))]

    def ask(self, tool: str, args: Any) -> Decision:
        """Whether a call with these arguments, a dict or JSON text, could run now. Nothing is recorded."""
        return _decision(self._native.ask(tool, _json_text(args)))

    def owed(self) -> list[Objection]:
        """The obligations that would stay unmet if the agent stopped now, without those that are lost already."""
        return [Objection(*pair) for pair in self._native.owed()]


def _decision(parts: dict[str, Any]) -> Decision:
    parts["objections"] = [Objection(*pair) for pair in parts["objections"]]
    return Decision(**parts)


def _json_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=_model_as_dict)


def _model_as_dict(value: Any) -> Any:
    """The packages of the models' makers give Pydantic models, also as parts of a dict."""
    if not hasattr(value, "model_dump"):
        raise TypeError(f"a message cannot hold a {type(value).__name__}")
    return value.model_dump(mode="json")
