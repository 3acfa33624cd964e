"""Estimating a probability of failure from as few runs of a limit state as possible."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from threadpoolctl import ThreadpoolController

from twin.common.arrays import Floats, Integers
from twin.surrogates.active_learning import improved_u
from twin.surrogates.base import squared_distances
from twin.surrogates.candidates import RAREST, CandidateSample
from twin.surrogates.design import latin_hypercube
from twin.surrogates.inputs import Distribution, from_scores
from twin.surrogates.kriging import Kriging

_REACH = 4.5  # The first design spans this many standard deviations on each side.
# Learning stops when the candidates that are likely to be misclassified are a small share of the
# failures. With few runs their errors all have the same sign, and with more runs they cancel, so
# the allowed share grows with the number of runs.
_MISJUDGED, _MANY_RUNS = 0.04, 40
_PROBES = 2  # After that, this many runs in unexplored directions must confirm the result.
_SAMPLING_ERROR = 0.015
_CANDIDATES, _MOST_CANDIDATES = 20_000, 640_000
_CENTRES, _DOUBTFUL, _SHORTLIST = 64, 300, 5


@dataclass(frozen=True, slots=True)
class FailureEstimate:
    """The result of `failure_probability`, and how far it can be trusted.

    Attributes
    ----------
    probability
        The estimated probability of failure.
    calls
        The number of points at which the limit state was run.
    converged
        False if `max_calls` was reached before the estimate had settled.
    error
        How far off the probability may be, as an absolute probability. It is the standard error of
        the sampling plus the probability that is likely to be misclassified.

    Examples
    --------
    >>> from scipy.stats import norm
    >>> result = failure_probability(lambda x: 2 - x[:, 0], [norm()])
    >>> round(result.probability, 2), result.converged, result.error < 0.001
    (0.02, True, True)
    """

    probability: float
    calls: int
    converged: bool
    error: float


def failure_probability(
    limit_state: Callable[[Floats], ArrayLike],
    inputs: Sequence[Distribution],
    *,
    seed: int = 0,
    max_calls: int = 300,
) -> FailureEstimate:
    """Estimate the probability that `limit_state` is zero or less, with few runs of it.

    It fits a kriging surrogate, and runs the limit state where the surrogate is least sure of the
    sign (active learning). A probability under 1e-12 is reported as zero, after a search of the
    tails. Check `converged` in the result before you use it.

    Parameters
    ----------
    limit_state
        A function that takes points as an array (n, inputs) and returns n values, in any unit. A
        value of zero or less is a failure, as for strength minus load.
    inputs
        The distribution of each input, such as SciPy's frozen distributions, in the units that
        `limit_state` takes. They must be independent and continuous.
    seed
        The seed of the random numbers. The same seed gives the same result.
    max_calls
        The largest number of points at which to run the limit state.

    Examples
    --------
    >>> from scipy.stats import norm
    >>> result = failure_probability(lambda x: 3 - x[:, 0], [norm(), norm()])
    >>> round(result.probability / norm.sf(3), 1), result.calls < 20
    (np.float64(1.0), True)

    References
    ----------
    Echard, B., Gayton, N. and Lemaire, M. (2011). AK-MCS: an active learning reliability method
    combining Kriging and Monte Carlo simulation. Structural Safety 33(2).
    Huang (2025), a thesis on digital twins for fatigue. docs/methods.md lists where this package
    departs from it.
    """
    first = max(12, 2 * len(inputs) + 4)
    if not inputs or max_calls < first:
        raise ValueError(f"there must be an input, and max_calls must be at least {first}")
    scores = latin_hypercube(first, [-_REACH] * len(inputs), _REACH, seed=seed)
    scores[np.argmin(np.vecdot(scores, scores))] = 0
    values = _run(limit_state, from_scores(inputs, scores))
    space, probes, libraries = _KrigingSpace(inputs), 0, ThreadpoolController()
    classifier = _CandidateClassifier(space, np.random.default_rng(seed))

    while True:
        with libraries.limit(limits=1):  # threads only slow matrices this small
            model = Kriging.fit(space.of(scores), _compressed(values, first), seed=len(values))
            classifier.classify(model)
        # A surrogate knows nothing of a mode of failure that no run has come near.
        seen = values.min() <= 0
        converged = classifier.settled and probes >= _PROBES + (0 if seen else 2 + len(inputs))
        if converged or len(values) >= max_calls:
            return FailureEstimate(classifier.probability, len(values), converged, classifier.error)

        probes = probes + 1 if classifier.settled else 0
        if not classifier.settled:
            chosen = classifier.most_informative(model, scores, classifier.doubt)
        elif seen:
            chosen = classifier.most_informative(model, scores, classifier.beyond_failures())
        else:
            chosen = classifier.least_improved_u(model, np.arange(len(classifier.u)))
        scores = np.vstack([scores, chosen])
        values = np.append(values, _run(limit_state, from_scores(inputs, scores[-1:])))


class _CandidateClassifier:
    """Classifies candidates as failed or safe with a surrogate, and chooses the next run.

    The sample of candidates grows until its sampling error is small.
    """

    def __init__(self, space: "_KrigingSpace", rng: np.random.Generator) -> None:
        self._space, self._rng = space, rng
        self._draw(_CANDIDATES, centres=np.empty((0, space.inputs)))

    def classify(self, model: Kriging) -> None:
        allowed = _MISJUDGED * min(len(model.values) / _MANY_RUNS, 1) ** 2
        while True:
            sample = self._sample
            predicted, deviation = model.predict_with_deviation(self._candidates)
            self.u, self._fails = np.abs(predicted) / deviation, (predicted <= 0).astype(np.float64)
            self.doubt = special.ndtr(-self.u)
            self.probability, sampling_error = sample.probability(self._fails)
            misjudged = sample.probability(self.doubt)[0]
            self.error = sampling_error + misjudged
            self.settled = misjudged <= allowed * max(self.probability, RAREST)
            precise = sampling_error <= _SAMPLING_ERROR * self.probability
            if precise or not self.settled or len(self.u) >= _MOST_CANDIDATES:
                return
            centres = sample.scores[sample.resample(self._fails, _CENTRES, self._rng)]
            self._draw(2 * len(self.u), centres)

    def beyond_failures(self) -> Floats:
        """Return 1 for each safe candidate that is at least as far out as a typical failure."""
        radii = np.linalg.norm(self._sample.scores, axis=1)
        typical = np.median(radii[self._sample.resample(self._fails, _CENTRES, self._rng)])
        beyond: Floats = (1 - self._fails) * (radii >= typical)
        return beyond

    def most_informative(self, model: Kriging, known: Floats, importance: Floats) -> Floats:
        """Return the candidate at which a run is expected to tell most.

        It shortlists the candidates that would bring the most probability closer to a known point,
        and picks the one with the least improved U. Improved U alone would spend its runs on
        distant parts of the failure boundary, which have almost no probability.
        """
        drawn = self._sample.resample(importance, _DOUBTFUL, self._rng)
        scores = self._sample.scores[drawn]
        nearest = squared_distances(scores, known).min(axis=1) + 1e-12
        gain = np.maximum(1 - squared_distances(scores, scores) / nearest, 0).sum(axis=1)
        return self.least_improved_u(model, drawn[np.argsort(gain)[-_SHORTLIST:]])

    def least_improved_u(self, model: Kriging, among: Integers) -> Floats:
        best = among[improved_u(model, self._candidates[among], self.u[among]).argmin()]
        return self._sample.scores[best : best + 1]

    def _draw(self, size: int, centres: Floats) -> None:
        self._sample = CandidateSample.draw(size, centres, self._rng)
        self._candidates = self._space.of(self._sample.scores)


class _KrigingSpace:
    """The coordinates for kriging: an input's own values, or its normal scores if it is skewed."""

    def __init__(self, inputs: Sequence[Distribution]) -> None:
        self._inputs, self.inputs = inputs, len(inputs)
        low, median, high = from_scores(
            inputs, np.outer([-_REACH, 0, _REACH], np.ones(len(inputs)))
        )
        below, above = median - low, high - median
        self._skewed = np.maximum(below, above) > 10 * np.minimum(below, above)

    def of(self, scores: Floats) -> Floats:
        return np.where(self._skewed, scores, from_scores(self._inputs, scores))


def _compressed(values: Floats, first: int) -> Floats:
    """Shrink huge values, which would hide the shape near zero. Only the sign matters."""
    sizes = np.abs(values[:first])
    usual = np.median(sizes)
    return np.arcsinh(values / usual) if sizes.max() > 8 * usual > 0 else values


def _run(limit_state: Callable[[Floats], ArrayLike], points: Floats) -> Floats:
    values = np.asarray(limit_state(points.copy()), dtype=np.float64).reshape(-1)
    if len(values) != len(points):
        raise ValueError(f"the limit state gave {len(values)} values for {len(points)} points")
    for point, value in zip(points, values, strict=True):
        if not np.isfinite(value):
            raise ValueError(f"the limit state is {value} at {point.tolist()}")
    return values
