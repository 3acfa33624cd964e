"""From a running damage count to a forecast, for any model whose part fails by Miner's rule."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from twin.common.arrays import Floats
from twin.common.formatting import duration, figure
from twin.common.settings import Number, Positive
from twin.common.timebase import Timebase
from twin.life import Life
from twin.life.damage import DamageGrowth, damage_life
from twin.models.base import Alert, ModelSettings, Snapshot
from twin.models.damage.gaps import GapDetector
from twin.models.damage.rate import DamageRateEstimator

_DEFAULT_MEMORY = 100  # steps
_IMPLAUSIBLE = 3.09  # deviations above the median capacity, which one part in 1,000 survives
_TRAIL = 48


class DamageSettings(ModelSettings):
    threshold: Positive = 1.0
    """The median damage at failure."""
    scatter: Annotated[Number, Field(ge=0.001, le=2)] = 0.3
    """The standard deviation of ln(damage at failure)."""
    memory: Positive | None = None
    """The time in which a past step's say in the forecast halves."""


@dataclass
class _Account:
    """What belongs to the part in service, and starts afresh with the next."""

    prior_damage: float = 0.0
    gap_damage: float = 0.0
    unpriced_time: float = 0.0
    step_began: float = 0.0
    step_silence: float = 0.0
    work_before_step: float = 0.0
    warned: bool = False
    trail: list[list[float]] = field(default_factory=lambda: [[0.0, 0.0]])
    """Ages with the damage by then, the older the sparser, for a replacement reported late."""


class DamageForecaster:
    """Books a model's work step by step, and estimates what went unmeasured.

    Work is whatever the model counts, and `price` says what damage a unit of it will do (None while
    that is unknown). By default the work is the damage itself. `counted` is the measured damage.
    """

    def __init__(
        self,
        settings: DamageSettings,
        timebase: Timebase,
        price: Callable[[], DamageGrowth | None] = lambda: DamageGrowth(rate=1.0),
    ) -> None:
        self._settings, self._timebase, self._price = settings, timebase, price
        self._memory = settings.memory / timebase.step if settings.memory else _DEFAULT_MEMORY
        self._rate = DamageRateEstimator(self._memory)
        self._gaps = GapDetector()
        self._account = _Account()

    @property
    def step(self) -> int:
        return self._timebase.step_at(self._gaps.last_age)

    def observe(self, ages: Floats) -> list[Alert]:
        """Note that there were measurements at these ages."""
        alerts = []
        for end, length in self._gaps.advance(ages, self._timebase):
            self._account.step_silence += length
            if length > self._timebase.step and not self._timebase.silence_is_idle:
                silence = duration(length, self._timebase.unit)
                message = f"No data for {silence}; the damage in that time is estimated."
                alerts.append(Alert("gap", end, message))
        return alerts

    def close_step(self, counted: float, work: float) -> list[Alert]:
        """End a step at the last age observed, given the part's totals so far."""
        account, age = self._account, self._gaps.last_age
        self._book_duty(age - account.step_began, work)
        account.step_began, account.step_silence = age, 0.0
        if account.unpriced_time and (growth := self._growth()):
            account.gap_damage += growth.rate * account.unpriced_time
            account.unpriced_time = 0.0

        account.trail.append([age, counted + self.gap_damage(age)])
        if len(account.trail) > _TRAIL:
            ago = np.log1p((age - np.array([at for at, _ in account.trail])) / self._timebase.step)
            del account.trail[1 + int((ago[2:] - ago[:-2]).argmax())]

        if account.warned or not (verdict := self.verdict(counted, age)):
            return []
        account.warned = True
        message = f"Inspect the part, and check the model's settings: {verdict}."
        return [Alert("beyond-capacity", age, message)]

    def damage(self, counted: float) -> float:
        return self._account.prior_damage + counted

    def gap_damage(self, age: float) -> float:
        unpriced = self._account.unpriced_time
        if not self._timebase.silence_is_idle:
            unpriced += self._account.step_silence + self._gaps.silence(age, self._timebase)
        price = self._price() if unpriced else None
        rate = price.rate * self._rate.current.rate if price else 0.0
        return self._account.gap_damage + rate * unpriced

    def verdict(self, counted: float, age: float) -> str | None:
        """That far out, the lognormal's long tail would promise a longer life the worse it gets."""
        damage = self.damage(counted) + self.gap_damage(age)
        if damage <= self._settings.threshold * math.exp(_IMPLAUSIBLE * self._settings.scatter):
            return None
        return f"the damage of {figure(damage)} is more than 999 parts in 1,000 survive"

    def remaining_life(self, counted: float, age: float, doubt: float = 0.0) -> Life | None:
        """`doubt` is the log deviation of any error that all counted damage shares."""
        growth = self._growth()
        if growth is None:
            return None
        estimated, scatter = self.gap_damage(age), math.hypot(self._settings.scatter, doubt)
        damage = self.damage(counted) + estimated
        if estimated > 0 and growth.rate > 0:
            # Doubt about the damage so far acts as more scatter in the capacity.
            share = estimated / max(damage, self._settings.threshold)
            variance = growth.log_variance(estimated / growth.rate)
            scatter = math.hypot(scatter, math.sqrt(variance) * share)
        # The measured rate is the median of the true one. Were it the mean, the less sure we were
        # of it, the longer the life that we would expect.
        growth = growth._replace(rate=growth.rate * math.sqrt(1 + growth.rate_variance))
        return damage_life(damage, growth, threshold=self._settings.threshold, scatter=scatter)

    def new_life(self) -> Life | None:
        growth, settings = self._growth(), self._settings
        if growth is None:
            return None
        return damage_life(
            0.0, DamageGrowth(growth.rate), threshold=settings.threshold, scatter=settings.scatter
        )

    def used(self, counted: float, age: float) -> float:
        return (self.damage(counted) + self.gap_damage(age)) / self._settings.threshold

    def fan(self, counted: float, age: float, horizon: float) -> dict[str, list[float]]:
        """The 5%, 50% and 95% points of the capacity, and of the damage at ages to come."""
        scores, growth = np.array([-1.645, 0, 1.645]), self._growth()
        capacity = self._settings.threshold * np.exp(self._settings.scatter * scores)
        if growth is None or not horizon:
            return {"capacity": capacity.tolist()}
        times = horizon * np.linspace(1e-6, 1, 40)[:, None] ** 1.5
        variance = np.log1p(growth.rate_variance + growth.load_variance / times)
        middle = growth.rate * math.sqrt(1 + growth.rate_variance) * times * np.exp(-variance / 2)
        fan = (
            self.damage(counted)
            + self.gap_damage(age)
            + middle * np.exp(np.sqrt(variance) * scores)
        )
        columns = np.c_[age + times, fan].T.tolist()
        return {
            "capacity": capacity.tolist(),
            **dict(zip(("ages", "p05", "p50", "p95"), columns, strict=True)),
        }

    def renew(self, counted: float, age: float, late: float, *, freak: bool = False) -> None:
        """After a `freak` load, or damage that no part survives, the duty is learned afresh."""
        total = counted + self.gap_damage(age)
        ages, damages = np.array([*self._account.trail, [age, total]]).T
        inherited = max(total - float(np.interp(age - late, ages, damages)), 0.0) if late else 0.0
        if freak or self.verdict(counted, age):
            self._rate = DamageRateEstimator(self._memory)
        self._account = _Account(gap_damage=inherited, step_began=late)
        self._account.trail.append([late, inherited])
        self._gaps = replace(self._gaps, last_age=late)

    def forget_duty(self, work: float) -> None:
        """The rate that was learned no longer holds."""
        account, age = self._account, self._gaps.last_age
        account.gap_damage, account.unpriced_time = self.gap_damage(age), 0.0
        account.step_began, account.step_silence, account.work_before_step = age, 0.0, work
        self._rate = DamageRateEstimator(self._memory)

    def backdate(self, time: float, damage: float | None) -> None:
        account = self._account
        self._gaps.last_age += time
        account.step_began += time
        account.trail = [[age + time, total] for age, total in account.trail]
        if damage is None:
            account.unpriced_time += time
        else:
            account.prior_damage += damage

    def snapshot(self) -> Snapshot:
        return {
            "duty": self._rate.snapshot(),
            "cadence": vars(self._gaps).copy(),
            "account": vars(self._account) | {"trail": [*self._account.trail]},
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._rate.restore(snapshot["duty"])
        self._gaps = GapDetector(**snapshot["cadence"])
        self._account = _Account(**snapshot["account"] | {"trail": [*snapshot["account"]["trail"]]})

    def _book_duty(self, elapsed: float, work: float) -> None:
        account, step = self._account, self._timebase.step
        measured, idle = elapsed - account.step_silence, 0.0
        if self._timebase.silence_is_idle:
            # Rest is part of the duty, but one long stop must not erase all memory of work.
            measured = min(elapsed, max(step, measured))
            idle = min((elapsed - measured) / step, self._memory)
        else:
            account.unpriced_time += account.step_silence
        if measured > 1e-9 * step:
            self._rate.add(max(work - account.work_before_step, 0) / measured, measured / step)
            account.work_before_step = work
        for _ in range(round(idle)):
            self._rate.add(0.0, 1.0)

    def _growth(self) -> DamageGrowth | None:
        work = self._rate.current.growth(self._timebase.step)
        price = self._price() if work else None
        if work is None or price is None:
            return None
        return DamageGrowth(
            work.rate * price.rate,
            work.rate_variance + price.rate_variance,
            work.load_variance + (price.load_variance / work.rate if work.rate else 0.0),
        )
