"""Running machines to failure, and recording their sensors as samples or as a CSV table."""

import csv
import itertools
from collections.abc import Iterator, Mapping
from typing import TextIO

import numpy as np

from connectors.samples import Samples
from connectors.times import SECOND
from simulators.machine import Machine

_START = 1_767_225_600  # the beginning of 2026, in Unix time


def hours_of(machine: Machine) -> Iterator[Samples]:
    """Yield the machine's samples an hour at a time, until its current part fails."""
    for hour in itertools.count():
        if machine.part.broken:
            return
        readings = machine.run_hour()
        interval, first = readings.pop("dt"), readings.pop("cycle", None)
        signals = {name: np.array(values, np.float64) for name, values in readings.items()}
        rows = np.arange(len(next(iter(signals.values()))))
        times = np.rint((_START + 3600 * hour + rows * interval) * SECOND).astype(np.int64)
        yield Samples(signals, times, None if first is None else first + rows)


def life_of(machine: Machine) -> Samples:
    """Run the machine until its current part fails, and return all its samples."""
    return Samples.joined([*hours_of(machine)])


def write_records(machines: Mapping[str, Machine], file: TextIO) -> int:
    """Run each machine to failure, write the samples as CSV, and return the number of rows."""
    writer, count = csv.writer(file, lineterminator="\n"), 0
    for asset, machine in machines.items():
        samples = life_of(machine)
        cycles = {} if samples.cycles is None else {"cycle": samples.cycles}
        columns = {"time": samples.timeline // SECOND, **cycles, **samples.signals}
        if not count:
            writer.writerow(["asset", *columns])
        writer.writerows(
            zip(itertools.repeat(asset), *(each.tolist() for each in columns.values()))
        )
        count += len(samples)
    return count
