"""Advancing 1,000 WTTE assets by a sample, beside running their whole histories again."""

import time
from collections.abc import Callable

import numpy as np
import torch

from connectors.samples import Samples
from twin.common.timebase import Timebase
from twin.learning.histories import History
from twin.learning.networks.wtte import WtteDesign, WtteNetwork, exported, inputs_of
from twin.learning.training_set import PartReadings, TrainingSet, TrainingSetOptions
from twin.learning.wtte import EnsembleWeibull, WtteCard, WtteLife, feature_count
from twin.models.base import Block
from twin.models.wtte import Wtte

ASSETS, LENGTH, SIGNALS = 1000, 200, 17


def main() -> None:
    """The networks have the default size. Their speed does not depend on being trained."""
    torch.set_num_threads(1)
    rng, names = np.random.default_rng(0), [f"s{at}" for at in range(SIGNALS)]
    values, ages = rng.uniform(size=(ASSETS, SIGNALS, LENGTH)), np.arange(1.0, LENGTH + 1)
    signals = [dict(zip(names, each, strict=True)) for each in values]
    cohort = TrainingSet.of(
        [History("", Samples(each)) for each in signals[:20]], TrainingSetOptions()
    )
    design, card = WtteDesign(horizon=125), WtteCard(**cohort.card(), horizon=125, smooth=1)
    networks = [WtteNetwork(feature_count(SIGNALS, 1), design) for _ in range(design.members)]
    trained, timebase = exported(networks, cohort, card), Timebase("cycle", 1)

    def blocks(rows: slice) -> list[Block]:
        return [Block(ages[rows], {name: x[rows] for name, x in each.items()}) for each in signals]

    def run(models: list[Wtte], blocks: list[Block]) -> float:
        return seconds(lambda: [*map(Wtte.update, models, blocks)])

    models, again = ([Wtte(trained, timebase) for _ in signals] for _ in range(2))
    run(models, blocks(slice(1)))
    young = run(models, blocks(slice(1, 2)))
    run(models, blocks(slice(2, -1)))
    old = run(models, blocks(slice(-1, None)))
    compiled = run(again, blocks(slice(None)))

    readings = (cohort.scaling.apply(each.T.copy())[0] for each in values)
    batch = torch.stack(
        [inputs_of(PartReadings(ages, each, LENGTH, True), card) for each in readings]
    )
    outputs: list[torch.Tensor] = []
    with torch.no_grad():
        batched = seconds(lambda: outputs.extend(torch.stack(x(batch))[..., -1] for x in networks))
    consensus = EnsembleWeibull.of(*np.array(outputs, np.float64).swapaxes(0, 1))
    lives = [model.remaining_life(LENGTH) for model in models]
    np.testing.assert_allclose(
        np.array([life.quantile(0.05) for life in lives if life], np.float64),
        np.asarray(WtteLife(card, consensus, LENGTH).quantile(0.05), np.float64),
        rtol=1e-4,
    )
    print(f"The second sample takes {1000 * young:.0f} ms, and the {LENGTH}th {1000 * old:.0f} ms.")
    print(f"Whole histories take {compiled / old:.0f} times that by the same code,")
    print(f"and {batched / old:.0f} times as one batch in torch. The forecasts agree.")


def seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began
