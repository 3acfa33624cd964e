"""A source's clock beside the daemon's."""

from dataclasses import dataclass

from connectors.times import SECOND

_LEAST_WATCH, _MOST_DRIFT = 2 * SECOND, 30 * SECOND


@dataclass
class ArrivalPace:
    """Tells a source that reports in real time from one that sends a backlog."""

    heard: int | None = None
    """When the last message arrived."""
    interval: int = 0
    """The time between the last two arrivals."""
    live: bool = False
    """Whether the two clocks run at one rate. They do not while a backlog comes in."""
    lag: int = 0
    """How far the source's clock was behind the daemon's, when they were last compared."""
    compared: int | None = None

    def hear(self, arrival: int) -> None:
        """Note that a message has arrived."""
        self.interval, self.heard = arrival - (self.heard or arrival), arrival

    def compare(self, time: int, arrival: int) -> None:
        """Compare the time of the source's newest sample with that of its arrival."""
        drift, watched = abs(arrival - time - self.lag), arrival - (self.compared or arrival)
        if self.compared is None or watched >= _LEAST_WATCH or drift > _MOST_DRIFT:
            self.live = drift < min(watched / 2, _MOST_DRIFT)
            self.lag, self.compared = arrival - time, arrival
