"""What the stages of the intake pass on, besides samples that are in order."""

from typing import Literal, NamedTuple, TypeAlias

from connectors.samples import Samples

Evidence: TypeAlias = Literal["repeat", "conflict", "stray"] | None
"""Whether late samples agree or conflict with those that came before, or were held as strays."""


class Notice(NamedTuple):
    """Says that samples were left out, or that a clock was set.

    Its kind is that of an alert, or else `repeat`, `stray` or `strays-counted`.
    """

    kind: str
    message: str
    dropped: int = 0


class Late(NamedTuple):
    """Samples from before the newest of their source, which may yet fill a gap."""

    samples: Samples
    evidence: Evidence = None
