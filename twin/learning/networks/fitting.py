"""Helpers for training any network: seeding, threads, the optimiser and exporting weights."""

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
"""A progress callback. It is called after each training step, from any thread."""


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed torch's global generator inside a `with` block, and restore its state afterwards.

    That generator is used only to initialise networks.
    """
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        yield


def run_in_threads(jobs: Sequence[Callable[[Tick], T]], tick: Tick) -> list[T]:
    """Run the jobs in parallel, and return their results in order.

    Each job uses a single thread, so its result is the same on any number of processors.
    """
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
    """Train the network with AdamW, on one of the `losses` at each step.

    The learning rate rises to `rate` and then falls to zero. A step whose gradient is not finite is
    skipped.
    """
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
    """Return a layer's weights as the matrix that `twin.learning.lstm` takes.

    For the backward half of a bidirectional layer, give "_reverse" as the `direction`.
    """
    inputs, hidden, bias, more_bias = (
        getattr(layer, f"{name}_l0{direction}")
        for name in ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
    )
    return torch.vstack([inputs.T, hidden.T, bias + more_bias]).detach().numpy()


def dense_matrix(layer: nn.Linear) -> Singles:
    """Return a layer's weights as a matrix with a row for each input, and then the bias."""
    return torch.vstack([layer.weight.T, layer.bias]).detach().numpy()
