"""InfluxDB's line protocol."""

import re
from collections.abc import Iterator
from typing import Any

from connectors.formats.reading import Reading, measurement
from connectors.payloads import MOST_ITEMS, PayloadError

# The quantifiers are possessive, so that no line can make matching slow.
_WORD = r"(?:[^\\,= \n]++|\\[^\n])++"
_VALUE = r'"(?:[^"\\]++|\\.)*+"|[^,"\s]++'
_LINE = re.compile(
    rf"((?:[^\\, \n]++|\\[^\n])++)((?:,{_WORD}={_WORD})*+) ++"
    rf"({_WORD}=(?:{_VALUE})(?:,{_WORD}=(?:{_VALUE}))*+)(?: ++(-?\d{{1,19}}))?[ \r]*+(?:\n|\Z)",
    re.DOTALL,
)
_TAG, _FIELD = re.compile(rf",({_WORD})=({_WORD})"), re.compile(rf"({_WORD})=({_VALUE})", re.DOTALL)
_NOTHING = re.compile(r"(?:\s++|#[^\n]*+)*+")
_NUMBER = re.compile(r"-?\d{1,20}[iu]|-?(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?")
_WORDS = {"t": True, "true": True, "f": False, "false": False}


def read_lines(payload: bytes) -> Iterator[Reading]:
    """Yield one reading for each line of the payload.

    >>> (reading,) = read_lines(rb"shaft,site=hall\\ 2 stress=81.2,turns=7i 1772366400000000000")
    >>> reading.fields["site"], reading.fields["shaft.turns"], reading.time
    ('hall 2', 7.0, 1772366400000000000)
    """
    text, at = payload.decode(errors="replace"), 0
    for _ in range(MOST_ITEMS + 1):
        skipped = _NOTHING.match(text, at)
        at = skipped.end() if skipped else at
        if at == len(text):
            return
        line = _LINE.match(text, at)
        if line is None:
            raise PayloadError(f"line {text.count(chr(10), 0, at) + 1} is not line protocol")
        name, tags, fields, time = line.groups()
        yield measurement(
            _unescaped(name),
            {_unescaped(key): _unescaped(value) for key, value in _TAG.findall(tags)},
            {_unescaped(key): _value(value) for key, value in _FIELD.findall(fields)},
            time and int(time),
        )
        at = line.end()
    raise PayloadError(f"the message has more than {MOST_ITEMS:,} lines")


def _unescaped(text: str) -> str:
    return re.sub(r"\\([,= ])", r"\1", text) if "\\" in text else text


def _value(text: str) -> Any:
    if text.startswith('"'):
        return re.sub(r'\\(["\\])', r"\1", text[1:-1])
    if _NUMBER.fullmatch(text):
        return float(text.rstrip("iu"))
    # Other text, such as NaN, is kept. It is an error only if that field is used as a signal.
    return _WORDS.get(text.lower(), text)
