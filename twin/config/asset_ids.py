"""Telling an asset id that the configuration names from one that is probably a typing error."""

import difflib
import string
from collections.abc import Collection, Iterator, Mapping, Set

from twin.config.tables import Config

_KEYS = string.digits + string.ascii_letters + "-_. "
_LOOKALIKES = "0Oo", "1lIi", "5Ss", "8B", "2Zz", "-_. "
_FEW = 500  # so many ids can be compared one by one within about ten milliseconds


def is_listed(config: Config, asset: str) -> bool:
    """Return whether a profile, a group or a line names this very id, and not just a pattern."""
    return asset in config.named_assets


def nearest_id(asset: str, *known: Collection[str]) -> str | None:
    """Return the id in any of the `known` collections that was probably meant, or None.

    The ids that are one slip of the hand away are looked up, the likeliest first. For a set or a
    mapping, this takes the same time however large the fleet is. Only a small fleet is also
    searched for ids that differ by more.

    >>> nearest_id("P-1O4", ["P-114", "P-104", "fan-1"])
    'P-104'
    """
    sets = [each if isinstance(each, Set | Mapping) else set(each) for each in known]
    slips = dict.fromkeys(_slips(asset))
    slips.pop(asset, None)
    if found := {slip for each in sets for slip in slips if slip in each}:
        return next(slip for slip in slips if slip in found)
    if sum(map(len, sets)) > _FEW:
        return None
    others = {name.lower(): name for name in sorted(set().union(*sets) - {asset})}
    matches = difflib.get_close_matches(asset.lower(), others, 1, 0.7)
    return others[matches[0]] if matches else None


def _slips(asset: str) -> Iterator[str]:
    """Yield the ids that one slip would turn into this one, the likeliest first."""
    spellings = dict.fromkeys([asset, asset.upper(), asset.lower(), asset.capitalize()])
    yield from spellings
    for text in spellings:
        for keys in _LOOKALIKES:
            for typed in (key for key in keys if key in text):
                yield from (text.replace(typed, key) for key in keys)
                places = (at for at, key in enumerate(text) if key == typed)
                yield from (text[:at] + key + text[at + 1 :] for at in places for key in keys)
    cuts = [(asset[:at], asset[at:]) for at in reversed(range(len(asset) + 1))]
    yield from (head + tail[1] + tail[0] + tail[2:] for head, tail in cuts if len(tail) > 1)
    yield from (head + tail[1:] for head, tail in cuts)
    yield from (head + key + tail for head, tail in cuts for key in _KEYS)
    yield from (head + key + tail[1:] for head, tail in cuts for key in _KEYS)
