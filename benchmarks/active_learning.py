"""The four-branch problem's probability of failure, beside the AK-MCS of OpenTURNS."""

import time

import numpy as np
import openturns as ot
from openturns import experimental

from benchmarks.limit_states import PROBLEMS, solve
from benchmarks.timing import at_least

NAME, SEEDS = "four branches, k = 6", range(3)
POOL = 100_000  # its sampling error is then 4.7%, where ours stops at 1.5%


def by_openturns(seed: int) -> tuple[float, int]:
    """From 12 runs, as ours starts, until U is 2 at every candidate."""
    problem, inputs = PROBLEMS[NAME], ot.Normal(2)
    ot.RandomGenerator.SetSeed(seed)
    function = ot.PythonFunction(
        2, 1, func_sample=lambda points: problem.limit_state(np.asarray(points))[:, None]
    )
    spread = ot.JointDistribution([ot.Uniform(-4.5, 4.5)] * 2)
    design = ot.LHSExperiment(spread, 12).generate()
    trend = ot.ConstantBasisFactory(2).build()
    fitter = ot.GaussianProcessFitter(design, function(design), ot.SquaredExponential(2), trend)
    response = ot.CompositeRandomVector(function, ot.RandomVector(inputs))
    sampling = ot.ProbabilitySimulationAlgorithm(
        ot.ThresholdEvent(response, ot.LessOrEqual(), 0.0), ot.MonteCarloExperiment()
    )
    sampling.setBlockSize(POOL)
    sampling.setMaximumOuterSampling(1)
    learning = experimental.ActiveLearningReliabilityAlgorithm(
        fitter, sampling, experimental.ActiveLearningUFunction(0.0, 2.0)
    )
    learning.setConvergenceCriterion(learning.ACTIVE_LEARNING)
    learning.setMaximumIterations(300)
    learning.run()
    probability = learning.getResult().getProbabilityEstimate()
    return probability / problem.truth - 1, learning.getInputDoE().getSize()


def main() -> None:
    ot.Log.Show(ot.Log.ERROR)
    solve(NAME, 0)  # loads the compiled loops
    seconds = {"ours": 0.0, "OpenTURNS": 0.0}
    for seed in SEEDS:
        for name in seconds:
            began = time.perf_counter()
            error, calls = solve(NAME, seed) if name == "ours" else by_openturns(seed)
            seconds[name] += (taken := time.perf_counter() - began)
            print(f"seed {seed}, {name}: {taken:.2f} s, {calls} calls, error {error:+.1%}")
            assert abs(error) < 0.15
    print(f"in all: {at_least(seconds['OpenTURNS'] / seconds['ours'], 10)} OpenTURNS")
