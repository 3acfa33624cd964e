"""One step of an LSTM, compiled with numba.

Samples are processed one at a time and every sum has a fixed order, so the result is exactly the
same however the samples were batched.

A layer is one matrix. It has a row for each input, then a row for each hidden unit, then the bias.
Its columns are the input, forget, cell and output gates, in the same order as in torch.
"""

from typing import TypeAlias

import numpy as np
from numba import njit
from numpy.typing import NDArray

Singles: TypeAlias = NDArray[np.float32]


@njit(cache=True, error_model="numpy")
def step(layer: Singles, inputs: Singles, state: Singles, gates: Singles) -> None:
    """Advance `state` by one input. Its rows are the output and the memory. `gates` is scratch."""
    size, width = state.shape[1], len(gates)
    for gate in range(width):
        gates[gate] = layer[-1, gate]
    for row in range(len(inputs) + size):
        if value := inputs[row] if row < len(inputs) else state[0, row - len(inputs)]:
            weights = layer[row]
            for gate in range(width):
                gates[gate] += value * weights[gate]

    half = np.float32(0.5)
    for gate in range(2 * size, 3 * size):
        gates[gate] += gates[gate]
    for gate in range(width):  # the logistic function is (1 + tanh(x / 2)) / 2
        gates[gate] = _tanh(half * gates[gate])
    input_gate, forget_gate = gates[:size], gates[size : 2 * size]
    cell_gate, output_gate = gates[2 * size : 3 * size], gates[3 * size :]
    output, memory = state[0], state[1]
    for unit in range(size):
        kept = (half + half * forget_gate[unit]) * memory[unit]
        memory[unit] = kept + (half + half * input_gate[unit]) * cell_gate[unit]
    for unit in range(size):
        output[unit] = (half + half * output_gate[unit]) * _tanh(memory[unit])


@njit(cache=True, error_model="numpy", inline="always")
def _tanh(value: np.float32) -> np.float32:
    """Return tanh in a form that the compiler can vectorise, unlike the C library's.

    It evaluates Lambert's continued fraction at half the value, then applies the doubling formula.
    """
    single = np.float32
    x = min(max(value, single(-9)), single(9)) * single(0.5)
    square = x * x
    above = x * (single(135135) + square * (single(17325) + square * (single(378) + square)))
    below = single(135135) + square * (
        single(62370) + square * (single(3150) + square * single(28))
    )
    return single(2) * above * below / (below * below + above * above)
