"""The states that are kept for drawing: evenly spaced over each life, and at most POINTS."""

from typing import Any

POINTS = 256
LIVES = 4


def stride(number: int) -> int:
    """By the decision of this number, only every so many are kept. It doubles as a life goes on."""
    return 1 << (number // POINTS).bit_length()


def keeps(number: int) -> bool:
    return number % stride(number) == 0


def point(state: dict[str, Any], number: int) -> dict[str, Any]:
    decision = state["decision"]
    return {
        "number": number,
        **{key: state[key] for key in ("life", "time", "age", "models", "remaining_life")},
        **{key: decision[key] for key in ("action", "replace_in")},
    }
