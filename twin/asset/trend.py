"""The states that are kept for drawing: evenly spaced over each life, and at most POINTS."""

from typing import Any

POINTS = 256
LIVES = 4


def stride(number: int) -> int:
    """Return n, if every nth decision is kept by the time of this one. It doubles as they grow."""
    return 1 << (number // POINTS).bit_length()


def keeps(number: int) -> bool:
    """Return whether the decision of this number in its life is kept."""
    return number % stride(number) == 0


def point(state: dict[str, Any], number: int) -> dict[str, Any]:
    """Return what is kept of a state."""
    decision = state["decision"]
    return {
        "number": number,
        **{key: state[key] for key in ("life", "time", "age", "models", "remaining_life")},
        **{key: decision[key] for key in ("action", "replace_in")},
    }
