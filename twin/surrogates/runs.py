"""The results of a simulator's runs, and the logs that keep a run from being repeated."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from connectors.files.options import FileError, FileOptions
from connectors.files.reader import Source, read_file
from twin.common.arrays import Floats
from twin.common.errors import UserError
from twin.fatigue import StrainLife
from twin.surrogates.base import MOST_POINTS

LONGEST_LIFE = 1e30


class Run(NamedTuple):
    """One run of a simulator: its input values, the life there, and all of its named results."""

    point: tuple[float, ...]
    life: float
    """Cycles to failure, if every cycle were at this point."""
    results: Mapping[str, float]


class RunLog(Protocol):
    """A store of runs. Each is a JSON record, kept under the key of its simulator."""

    def runs(self, simulator: str) -> list[str]:
        """Return the records that are stored under this simulator's key."""

    def add_run(self, simulator: str, record: str) -> None:
        """Store a record. It is on disk when this returns."""


class NoRunLog:
    """A run log that stores nothing."""

    def runs(self, simulator: str) -> list[str]:
        """Return no records."""
        return []

    def add_run(self, simulator: str, record: str) -> None:
        """Discard the record."""


class RunFile:
    """A run log in a file, with one line of JSON for each run."""

    VERSION = 1

    def __init__(self, path: Path) -> None:
        self._path = path

    def runs(self, simulator: str) -> list[str]:
        """Return the records that are stored under this simulator's key."""
        found = []
        for line in self._path.read_bytes().splitlines() if self._path.exists() else []:
            try:
                entry = json.loads(line)
                version = entry["version"]
            except (ValueError, LookupError, TypeError):
                continue  # A crash cut this line short, so its run will be repeated.
            if version != self.VERSION:
                raise UserError(f"{self._path} has format {version}; upgrade phm-twin")
            if entry["simulator"] == simulator:
                found.append(json.dumps(entry["run"]))
        return found

    def add_run(self, simulator: str, record: str) -> None:
        """Store a record. It is on disk when this returns."""
        entry = {"version": self.VERSION, "simulator": simulator, "run": json.loads(record)}
        try:
            with self._path.open("a") as file:
                # The newline comes first, in case a crash cut the last line short.
                file.write(f"\n{json.dumps(entry)}")
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise UserError(f"cannot write {self._path}: {error.strerror}") from None


def life_of(results: Mapping[str, float], material: StrainLife | None) -> float:
    """Return a run's life in cycles: from its strain if there is a `material`, or its `life`."""
    needed = "strain_amplitude" if material else "life"
    if needed not in results:
        raise ValueError(f"there is no {needed!r}")
    life = results[needed]
    if material:
        life = float(material.cycles_to_failure(life, results.get("mean_stress", 0.0)))
    if not 0 < life <= LONGEST_LIFE:
        raise ValueError(f"a life must be a positive number of cycles, not {life:g}")
    return life


def read_runs(
    paths: Sequence[Source],
    inputs: Sequence[str],
    material: StrainLife | None = None,
    *,
    options: FileOptions | None = None,
    more: Sequence[str] = (),
) -> list[Run]:
    """Read runs from tables that have a column for each input.

    The tables also need a column `strain_amplitude` if there is a `material`, and otherwise `life`.
    The columns named in `more` are read if they are present.
    """
    needed = [*inputs, "strain_amplitude" if material else "life"]
    wanted = list(dict.fromkeys([*needed, *(["mean_stress"] if material else []), *more]))
    runs: list[Run] = []
    for path in paths:
        row = 0
        for chunk in read_file(path, wanted, replace(options or FileOptions(), rate=1.0)):
            columns = chunk.samples.signals
            for name in needed:
                if name not in columns:
                    raise FileError(f"{path}: there is no column {name!r}")
            for values in zip(*(column.tolist() for column in columns.values()), strict=True):
                row += 1
                try:
                    runs.append(_as_run(dict(zip(columns, values, strict=True)), inputs, material))
                except ValueError as error:
                    raise FileError(f"{path}: row {row} of the data: {error}") from None
            if len(runs) > MOST_POINTS:
                raise FileError(f"{path}: a surrogate takes at most {MOST_POINTS:,} rows")
    return runs


def _as_run(row: dict[str, float], inputs: Sequence[str], material: StrainLife | None) -> Run:
    for name in [*inputs, *row.keys() & {"mean_stress"}]:
        if not np.isfinite(row[name]):
            raise ValueError(f"{name} is missing")
    results = {name: value for name, value in row.items() if np.isfinite(value)}
    return Run(tuple(row[name] for name in inputs), life_of(results, material), results)


def training_set(runs: Sequence[Run]) -> tuple[Floats, Floats]:
    """Return the runs' points and the logarithms of their lives, which are much smoother."""
    return np.array([run.point for run in runs]), np.log([run.life for run in runs])
