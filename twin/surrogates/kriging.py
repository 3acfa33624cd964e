"""Kriging: a polynomial trend, plus a Gaussian process for what the trend misses."""

from typing import Any, Literal, Self, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special

from twin.common.arrays import Floats, positive
from twin.surrogates.base import InputScaler, Surrogate, squared_distances, training_data

Trend: TypeAlias = Literal["constant", "linear", "squares", "quadratic"]

_LENGTHS = (0.1, 30.0)  # in standard deviations of the training points
_NUGGETS = (1e-10, 1.0)
_STARTS = 4
# The search uses at most this many points. Its time grows with the cube of their number, and more
# points tell little more about the lengths.
_SEARCH_POINTS = 300


class Kriging(Surrogate):
    """A surrogate that predicts both a value and the standard deviation of its error.

    It is a polynomial trend plus a Gaussian process, whose correlation is exp(-0.5 * sum((distance
    / length) ** 2)). The standard deviation includes the uncertainty of the trend. Use `fit` to
    find the parameters.

    Parameters
    ----------
    points
        The training points, as an array (n, inputs). Each input may have its own unit.
    values
        The function's value at each point, in any unit.
    lengths
        The correlation length of each input, in that input's unit.
    trend
        "constant", "linear", "squares" (quadratic without cross terms) or "quadratic".
    nugget
        The variance of the noise, as a share of `variance`.
    variance
        The variance of the Gaussian process, in the square of the values' unit. By default it is
        estimated, and raised if the leave-one-out errors are larger than it implies.

    Examples
    --------
    >>> points = np.linspace(0, 6, 10)[:, None]
    >>> model = Kriging.fit(points, np.sin(points[:, 0]))
    >>> value, deviation = model.predict_with_deviation([[1.0], [12.0]])
    >>> round(float(value[0]), 3), bool(deviation[0] < 0.001 < 0.1 < deviation[1])
    (0.841, True)

    References
    ----------
    Sacks, J., Welch, W. J., Mitchell, T. J. and Wynn, H. P. (1989). Design and analysis of computer
    experiments. Statistical Science 4(4).
    """

    kind = "kriging"

    def __init__(
        self,
        points: ArrayLike,
        values: ArrayLike,
        *,
        lengths: ArrayLike,
        trend: Trend = "constant",
        nugget: float = _NUGGETS[0],
        variance: float | None = None,
    ) -> None:
        super().__init__(points, values)
        self.lengths = np.broadcast_to(positive("lengths", lengths), self.points.shape[1:])
        self.trend, self.nugget = trend, float(positive("nugget", nugget))
        self._lengths = self.lengths[self._scaling.varies] / self._scaling.spread
        self._basis = _Basis(self._scaled, trend)
        reduced = self._scaled / self._lengths
        self._solved = solved = _Solution(reduced, self._basis.at_points, self.values, nugget)
        self.variance = solved.checked_variance() if variance is None else variance

        # These arrays reduce a prediction to two matrix products. The first gives the exponent of
        # every correlation. The second gives everything that is linear in the correlations: their
        # part of the value, and their part of the trend's uncertainty.
        self._anchors = np.c_[reduced, -0.5 * np.vecdot(reduced, reduced), np.ones(len(reduced))]
        self._of_correlations = np.vstack([solved.weights, solved.trend_space.T @ solved.whitener])
        self._of_terms = np.vstack([solved.coefficients, -solved.trend_whitener.T])

    @classmethod
    def fit(
        cls, points: ArrayLike, values: ArrayLike, *, seed: int = 0, trend: Trend | None = None
    ) -> Self:
        """Find the lengths and the nugget by restricted maximum likelihood, from several starts.

        Parameters
        ----------
        points
            The training points, as an array (n, inputs).
        values
            The function's value at each point.
        seed
            The seed of the search. The same seed gives the same surrogate.
        trend
            The polynomial trend. By default it is the highest one that has at least two points for
            each of its terms.
        """
        inputs, outputs = training_data(points, values)
        rng, scaling = np.random.default_rng(seed), InputScaler(inputs)
        some = rng.permutation(len(inputs))[:_SEARCH_POINTS]
        scaled = scaling.apply(inputs[some])
        trend = trend or _affordable_trend(scaled)
        basis = _Basis(scaled, trend).at_points
        if basis.shape[1] >= len(scaled):
            raise ValueError(f"a {trend} trend needs more than {basis.shape[1]} points")

        *found, nugget = _most_likely(scaled, basis, outputs[some], rng)
        lengths = np.ones(inputs.shape[1])
        lengths[scaling.varies] = found * scaling.spread
        return cls(inputs, outputs, lengths=lengths, trend=trend, nugget=nugget)

    @property
    def noise(self) -> float:
        """The standard deviation that more points cannot remove, in the unit of `values`."""
        return float(np.sqrt(self.variance * self.nugget))

    def parameters(self) -> dict[str, Any]:
        return {
            "lengths": self.lengths.tolist(),
            "trend": self.trend,
            "nugget": self.nugget,
            "variance": self.variance,
        }

    def leave_one_out(self) -> Floats:
        errors: Floats = self._solved.weights / self._solved.precision_diagonal()
        return self.values - errors

    def predict_with_deviation(self, points: ArrayLike) -> tuple[Floats, Floats]:
        """Return the predicted values and their standard deviations, in the unit of `values`.

        The deviation is infinite at a point that changes an input which was constant in training.

        Parameters
        ----------
        points
            An array (n, inputs), in the units of the training points.
        """
        queries, whitener = self._queries(points), self._solved.whitener
        values, unknown = np.empty((2, len(queries)))
        for rows, scaled in self._chunks(queries):
            correlations = self._correlations(scaled)
            linear = (
                self._of_correlations @ correlations + self._of_terms @ self._basis.at(scaled).T
            )
            values[rows], of_trend = linear[0], linear[1:]
            # A triangular product is half the work, and here it overwrites the correlations.
            white = linalg.blas.dtrmm(
                1.0, whitener, correlations.T, side=1, lower=1, trans_a=1, overwrite_b=1
            )
            unknown[rows] = 1 - np.einsum("ij,ij->i", white, white) + (of_trend**2).sum(axis=0)
        deviations = np.sqrt(self.variance * (np.maximum(unknown, 0) + self.nugget))
        if not self._scaling.varies.all():
            deviations[self._scaling.departs(queries)] = np.inf
        return values, deviations

    def confidence(self, points: ArrayLike, tolerance: float) -> Floats:
        return tolerance / self.predict_with_deviation(points)[1]

    def _predict(self, scaled: Floats) -> Floats:
        trend = self._basis.at(scaled) @ self._solved.coefficients
        return trend + self._solved.weights @ self._correlations(scaled)

    def _correlations(self, scaled: Floats) -> Floats:
        """Return the correlations of each training point (rows) with each query (columns)."""
        extended = np.ones((scaled.shape[1] + 2, len(scaled)))
        near = np.divide(scaled.T, self._lengths[:, None], out=extended[:-2])
        extended[-1] = -0.5 * np.einsum("ij,ij->j", near, near)
        exponents = self._anchors @ extended
        return np.exp(exponents, out=exponents)


class _Basis:
    """The trend's terms, without any that the training points cannot tell from the others."""

    def __init__(self, scaled: Floats, trend: Trend) -> None:
        if trend not in get_args(Trend):
            raise ValueError(f"trend must be one of {', '.join(get_args(Trend))}, not {trend!r}")
        # Each term is the product of two columns of [1, inputs].
        first, second = np.triu_indices(scaled.shape[1] + 1)
        wanted = {
            "constant": second == 0,
            "linear": first == 0,
            "squares": (first == 0) | (first == second),
            "quadratic": first >= 0,
        }[trend]
        self._first, self._second = first[wanted], second[wanted]
        triangle, order = linalg.qr(self.at(scaled), mode="r", pivoting=True)
        sizes = np.abs(np.diag(triangle))
        kept = np.sort(order[: np.count_nonzero(sizes > 1e-7 * sizes[0])])
        self._first, self._second = self._first[kept], self._second[kept]
        self.at_points = self.at(scaled)

    def at(self, scaled: Floats) -> Floats:
        columns = np.ones((scaled.shape[1] + 1, len(scaled)))
        columns[1:] = scaled.T
        terms: Floats = (columns[self._first] * columns[self._second]).T
        return terms


class _Solution:
    """Generalised least squares for one choice of lengths and nugget."""

    def __init__(self, reduced: Floats, basis: Floats, values: Floats, nugget: float) -> None:
        self.correlations = np.exp(-0.5 * squared_distances(reduced, reduced))
        factor = np.linalg.cholesky(self.correlations + nugget * np.eye(len(values)))
        self.whitener: Floats = linalg.lapack.dtrtri(factor, lower=1)[0]
        self.trend_space, triangle = np.linalg.qr(self.whitener @ basis)
        self.trend_whitener = np.linalg.inv(triangle)

        white = self.whitener @ values
        explained = self.trend_space.T @ white
        residuals = white - self.trend_space @ explained
        self.coefficients = self.trend_whitener @ explained
        self.weights = self.whitener.T @ residuals
        self.freedom = len(values) - basis.shape[1]
        self.fitted = reduced.shape[1]
        rounding = (1e-14 * np.abs(values).max()) ** 2 + 1e-200
        self.variance = float(residuals @ residuals / self.freedom + rounding)
        self.log_determinant = 2 * np.log(np.diag(factor)).sum()
        self.log_determinant += 2 * np.log(np.abs(np.diag(triangle))).sum()

    def projected(self) -> Floats:
        """Return the whitener without the trend. Its square is the precision of the residuals."""
        return self.whitener - self.trend_space @ (self.trend_space.T @ self.whitener)

    def precision_diagonal(self) -> Floats:
        return np.maximum((self.projected() ** 2).sum(axis=0), 1e-12)

    def checked_variance(self) -> float:
        """Return the larger of the likelihood's variance and the leave-one-out variance, widened.

        Both are too small, because the lengths were fitted to these same points. So each length
        uses up one degree of freedom, and Student's t widens the variance for those that are left.
        """
        observed = np.mean(self.weights**2 / self.precision_diagonal())
        freedom = max(self.freedom - self.fitted, 2)
        widening = (special.stdtrit(freedom, 0.975) / 1.96) ** 2 * max(self.freedom / freedom, 1)
        return float(max(self.variance, observed) * widening)


def _affordable_trend(scaled: Floats) -> Trend:
    count, inputs = scaled.shape
    terms: dict[Trend, int] = {
        "quadratic": (inputs + 1) * (inputs + 2) // 2,
        "squares": 2 * inputs + 1,
        "linear": inputs + 1,
    }
    return next((trend for trend, size in terms.items() if 2 * size <= count), "constant")


def _most_likely(scaled: Floats, basis: Floats, values: Floats, rng: np.random.Generator) -> Floats:
    """Return the lengths of greatest likelihood, followed by the nugget."""
    # SciPy's module is large and not every daemon has a surrogate, so it is imported late.
    from scipy import optimize

    inputs = scaled.shape[1]

    def deviance(logs: Floats) -> tuple[float, Floats]:
        reduced, nugget = scaled / np.exp(logs[:-1]), np.exp(logs[-1])
        solved = _Solution(reduced, basis, values, nugget)
        projected = solved.projected()
        pull = projected.T @ projected - np.outer(solved.weights, solved.weights / solved.variance)
        weighted = pull * solved.correlations
        by_length = 2 * (
            weighted.sum(axis=0) @ reduced**2 - (reduced * (weighted @ reduced)).sum(axis=0)
        )
        gradient = np.append(by_length, nugget * np.trace(pull))
        value = solved.freedom * np.log(solved.variance) + solved.log_determinant
        return value / len(values), gradient / len(values)

    bounds = np.log([_LENGTHS] * inputs + [_NUGGETS])
    typical = np.append(np.full(inputs, 0.5 * np.log(max(inputs, 1))), np.log(1e-6))
    spread = np.append(np.full(inputs, 0.8), 4.0)
    starts = [typical, *rng.normal(typical, spread, (_STARTS - 1, inputs + 1))]
    results = (
        optimize.minimize(
            deviance,
            np.clip(start, *bounds.T),
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(*bounds.T),
            options={"maxfun": 60, "ftol": 1e-5},
        )
        for start in starts
    )
    return np.exp(min(results, key=lambda result: result.fun).x)
