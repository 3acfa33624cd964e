"""Four surrogates on the blisk, and kriging's speed beside scikit-learn's."""

import time
import timeit
import tracemalloc
from collections.abc import Callable

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, DotProduct, Kernel, WhiteKernel
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from threadpoolctl import threadpool_limits

from simulators.blisk import MEANS, STAGES
from simulators.disc import solve
from twin.common.arrays import Floats
from twin.surrogates import EGCNN, KCNN, Kriging, latin_hypercube
from twin.surrogates.kriging import Trend

Predictor = Callable[[Floats], Floats]
REPEATS = 10


def response_surface(points: Floats, values: Floats) -> Predictor:
    model = make_pipeline(StandardScaler(), PolynomialFeatures(2), LinearRegression())
    return model.fit(points, values).predict


METHODS: dict[str, Callable[[Floats, Floats], Predictor]] = {
    "quadratic response surface": response_surface,
    "kriging": lambda points, values: Kriging.fit(points, values).predict,
    "EGCNN": lambda points, values: EGCNN.fit(points, values).predict,
    "KCNN": lambda points, values: KCNN.fit(points, values).predict,
}


def log_lives(points: Floats) -> Floats:
    return np.log([solve(*point)["life"] for point in points])


def divergence(true: Floats, predicted: Floats) -> float:
    """Kullback and Leibler's, between the lognormals fitted to the two sets of lives."""
    ratio = true.var() / predicted.var()
    return (
        float(ratio - 1 - np.log(ratio) + (true.mean() - predicted.mean()) ** 2 / predicted.var())
        / 2
    )


def compare() -> None:
    print(f"The blisk's last stage, 120 training points and 30 test; means of {REPEATS} draws")
    means, deviations = np.array(MEANS), np.array(STAGES[-1])
    for name, fit in METHODS.items():
        rows = []
        for seed in range(REPEATS):
            train = latin_hypercube(120, means - 3 * deviations, means + 3 * deviations, seed=seed)
            test = np.random.default_rng(seed).normal(means, deviations, (30, 3))
            known, true = log_lives(train), log_lives(test)
            began = time.perf_counter()
            predicted = fit(train, known)(test)
            seconds, errors = time.perf_counter() - began, np.abs(np.expm1(predicted - true))
            rows.append(
                [100 * errors.mean(), 100 * errors.max(), divergence(true, predicted), seconds]
            )
        template = "mean error {:.2g}%, largest {:.2g}%, divergence {:.1e}, {:.2g} s"
        print(f"  {name}: {template.format(*np.mean(rows, axis=0))}")


def race(trend: Trend, wide_prior: Kernel) -> None:
    """To scikit-learn, a trend is a kernel with a wide prior."""
    rng = np.random.default_rng(0)
    points, queries = latin_hypercube(120, np.zeros(10), 1), rng.random((100_000, 10))
    values = np.sin(3 * points).sum(axis=1) + points[:, 0] * points[:, 1]
    ours = Kriging(points, values, lengths=1.5, trend=trend, nugget=1e-6, variance=1.0)
    kernel = wide_prior + RBF(np.full(10, 1.5)) + WhiteKernel(1e-6)
    peer = GaussianProcessRegressor(kernel, alpha=0, optimizer=None).fit(points, values)
    runs: dict[str, Callable[[], tuple[Floats, Floats]]] = {
        "ours": lambda: ours.predict_with_deviation(queries),
        "scikit-learn": lambda: peer.predict(queries, return_std=True),
    }
    np.testing.assert_allclose(runs["ours"](), runs["scikit-learn"](), atol=1e-3)
    turns = [[timeit.timeit(run, number=1) for run in runs.values()] for _ in range(20)]
    seconds = np.min(turns, axis=0)
    print(f"  {trend} trend: {seconds[1] / seconds[0]:.1f} times as fast")
    for (name, run), taken in zip(runs.items(), seconds, strict=True):
        tracemalloc.start()
        run()
        print(f"    {name}: {taken:.3f} s, {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()


def main() -> None:
    with threadpool_limits(1):
        compare()
        print("Mean and deviation at 100,000 points, from 120 points of 10 inputs")
        race("constant", ConstantKernel(1e6))
        race("linear", 1e6 * DotProduct(1.0))
        race("quadratic", 1e5 * DotProduct(1.0) ** 2)
