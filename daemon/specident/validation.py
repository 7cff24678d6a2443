"""Checking maps that come from outside (configuration, requests), with errors that name the key."""

from __future__ import annotations

import difflib
import reprlib
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from specident.errors import ConfigError, UsageError

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

Model = TypeVar("Model", bound=BaseModel)


class StrictModel(BaseModel):
    """No unknown keys, no NaN, and no guessing: "12" is not a number. Use lists, since TOML has no tuples."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False, defer_build=True)


def validated(model: type[Model], data: Any, where: str, error: type[UsageError] = ConfigError) -> Model:
    """`data` as a `model`, or `error` for its first fault. `where` opens the message, as in "[zmq]"."""
    try:
        return model.model_validate(data)
    except ValidationError as found:
        # A misspelt key is also a missing one, and the misspelling is the more useful to hear of.
        fault = min(found.errors(), key=lambda details: details["type"] != "extra_forbidden")
        raise error(f"{where} {_describe(fault, list(model.model_fields))}") from None


def suggestion(given: str, known: list[str]) -> str:
    """What to say after a name that is not among the known ones."""
    if close := difflib.get_close_matches(given[:80], known, n=1):
        return f"did you mean {close[0]}?"
    return f"use one of {', '.join(known)}" if known else "remove it"


def _describe(fault: ErrorDetails, known: list[str]) -> str:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:80]}" for part in fault["loc"]).lstrip(
        "."
    )
    if fault["type"] == "extra_forbidden":
        return f"{key} is not a known key; {suggestion(key, known if len(fault['loc']) == 1 else [])}"
    if fault["type"] == "missing":
        return f"{key} is missing; add it"
    if fault["type"] == "value_error":
        reason = fault["msg"].removeprefix("Value error, ")
        return f"{key}: {reason}" if key else reason
    wanted = (
        "should be a table of keys" if fault["type"] == "model_type" else fault["msg"].removeprefix("Input ")
    )
    return f"{key} = {reprlib.repr(fault['input'])}: {wanted}" if key else wanted
