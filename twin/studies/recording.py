"""Files as a stream of each asset's samples, for a replay or for the bus."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from connectors.files.options import FileError, FileOptions
from connectors.files.reader import read_file
from connectors.samples import Samples
from connectors.times import LATEST, SECOND
from twin.config import Config, Profile


@dataclass(frozen=True)
class Recording:
    """Files that follow one another in time."""

    paths: Sequence[Path]
    options: FileOptions
    asset: str | None = None
    """The asset of every row, unless the options name a column for it."""
    start: int = 0
    """The time of each asset's first row, when the options give a rate."""

    @property
    def size(self) -> int:
        return sum(path.stat().st_size for path in self.paths if path.is_file())

    def read(
        self, config: Config, on_progress: Callable[[int], object] = lambda _: None
    ) -> Iterator[tuple[str, Samples]]:
        """Calls `on_progress` with the bytes read so far."""
        profiles = [_profile(config, self.asset)] if self.asset else [*config.profiles.values()]
        signals = list({name: None for profile in profiles for name in profile.signals})
        cycles = any(profile.timebase.by_cycle for profile in profiles)
        for name in self.options.columns.keys() - {*signals, "cycle"}:
            raise FileError(f"--column: no model reads {name!r}; they read {', '.join(signals)}")

        rows: Counter[str] = Counter()
        done, last = 0, -np.inf
        for path in self.paths:
            for chunk in read_file(path, signals, self.options, cycles=cycles, after=last):
                last = last if chunk.samples.times is None else chunk.samples.times[-1]
                for asset, samples in chunk.by_asset(self.asset or ""):
                    try:
                        yield asset, self._complete(samples, _profile(config, asset), rows[asset])
                    except FileError as error:
                        raise FileError(f"{path}: {error}") from None
                    rows[asset] += len(samples)
                on_progress(done + chunk.position)
            done += path.stat().st_size

    def _complete(self, samples: Samples, profile: Profile, rows_before: int) -> Samples:
        """Just what the profile reads, with a time or a cycle for every row."""
        some = samples.signals.keys() & profile.signals
        for name in profile.required_signals if some else profile.signals:
            if name not in samples.signals:
                raise FileError(f"there is no column {name!r}; name one with --column {name}=NAME")
        by_cycle = profile.timebase.by_cycle
        samples = replace(
            samples,
            signals={name: x for name, x in samples.signals.items() if name in profile.signals},
            cycles=samples.cycles if by_cycle else None,
        )
        if self.options.rate:
            offsets = (rows_before + np.arange(len(samples))) * (SECOND / self.options.rate)
            if self.start + offsets[-1] > LATEST:
                raise FileError(f"at a --rate of {self.options.rate} Hz its rows span centuries")
            return replace(samples, times=self.start + np.rint(offsets).astype(np.int64))
        if samples.times is None and not by_cycle:
            raise FileError("no column holds the time; name it with --time, or give --rate")
        order = samples.times if samples.cycles is None else samples.cycles
        if order is not None and len(order) > 2 and np.median(np.diff(order)) < 0:
            raise FileError("its rows run backwards in time; sort them oldest first")
        return samples


def _profile(config: Config, asset: str) -> Profile:
    return config.profiles[config.profile_of(asset)]
