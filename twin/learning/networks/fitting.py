"""What training any network takes: a seeded start, the descent, and the weights taken out."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from twin.learning.lstm import Singles

T = TypeVar("T")
Tick = Callable[[], object]
"""Called after each step of descent, from any thread."""


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """For making networks, the only use of torch's own generator. It is put back afterwards."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        yield


def run_in_threads(jobs: Sequence[Callable[[Tick], T]], tick: Tick) -> list[T]:
    """Each job gets one thread, so its result is the same on any number of processors."""
    abandoned, threads = Event(), torch.get_num_threads()

    def tick_or_stop() -> None:
        if abandoned.is_set():
            raise InterruptedError
        tick()

    def run(job: Callable[[Tick], T]) -> T:
        torch.set_num_threads(1)
        torch.set_flush_denormal(True)
        return job(tick_or_stop)

    with ThreadPoolExecutor(max(threads, 2), "training") as pool:
        try:
            return list(pool.map(run, jobs))
        finally:
            abandoned.set()
            torch.set_num_threads(threads)


def minimise_loss(
    network: nn.Module, losses: Iterator[Tensor], steps: int, rate: float, tick: Tick
) -> None:
    """Adam, its rate rising to `rate` and falling away. A step that is not finite is skipped."""
    optimiser = torch.optim.AdamW(network.parameters(), rate, fused=True)
    for step in range(steps):
        done = (step + 0.5) / steps
        share = min(done / 0.15, (1 + np.cos(np.pi * max(done - 0.15, 0) / 0.85)) / 2)
        optimiser.param_groups[0]["lr"] = rate * float(share)
        optimiser.zero_grad()
        torch.autograd.backward(next(losses))
        if nn.utils.clip_grad_norm_(network.parameters(), 1.0).isfinite():
            optimiser.step()
        tick()


def lstm_matrix(layer: nn.LSTM, direction: str = "") -> Singles:
    """As `twin.learning.lstm` takes it. The other `direction` is "_reverse"."""
    inputs, hidden, bias, more_bias = (
        getattr(layer, f"{name}_l0{direction}")
        for name in ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
    )
    return torch.vstack([inputs.T, hidden.T, bias + more_bias]).detach().numpy()


def dense_matrix(layer: nn.Linear) -> Singles:
    """A row for each input, then the bias."""
    return torch.vstack([layer.weight.T, layer.bias]).detach().numpy()
