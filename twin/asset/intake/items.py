"""What the stages of the intake pass on, besides samples that are in order."""

from typing import Literal, NamedTuple

from connectors.samples import Samples


class Notice(NamedTuple):
    """Samples were left out, or a clock was set. The kind `repeat` raises no alert."""

    kind: str
    message: str
    dropped: int = 0


class Late(NamedTuple):
    """Samples from before the newest of their source, which may yet fill a gap."""

    samples: Samples
    evidence: Literal["repeat", "conflict", "stray"] | None = None
    """Whether they agree or conflict with samples that came before, or were held as strays."""
