"""Putting late samples in order, by making all of them wait."""

import numpy as np

from connectors.samples import Samples

_MOST_ROWS = 100_000


def merged(waiting: Samples | None, new: Samples, *, repeats: bool) -> Samples:
    """Return all the rows in order of time. With `repeats`, one that is waiting is not doubled."""
    if waiting is None:
        return new.in_order()
    if repeats and new.timeline.min() <= waiting.timeline[-1]:
        new = new[~np.isin(_rows(new), _rows(waiting[waiting.timeline >= new.timeline.min()]))]
    return Samples.joined([waiting, new]).in_order()


def split(waiting: Samples, before: float) -> tuple[Samples, Samples | None]:
    """Return the rows that are to go on now, and those that wait longer."""
    count = max(int(np.count_nonzero(waiting.timeline < before)), len(waiting) - _MOST_ROWS)
    return waiting[:count], waiting[count:] if count < len(waiting) else None


def _rows(samples: Samples) -> np.ndarray:
    """Return each row as one value that can be compared."""
    table = np.column_stack(
        [samples.timeline, *(x.view(np.int64) for x in samples.signals.values())]
    )
    return np.ascontiguousarray(table).view(f"V{8 * table.shape[1]}").ravel()
