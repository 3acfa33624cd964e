"""From the models' forecasts to one decision, with its reason."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from twin.common.formatting import duration, percent
from twin.config.profile import Profile
from twin.life import Life, series
from twin.life.families import Endless
from twin.models.base import HealthModel

_EASED = 10  # steps


@dataclass(frozen=True, slots=True)
class Decision:
    """What to do with a part, and why."""

    action: Literal["wait", "run", "replace"]
    reason: str
    life: Life | None = None
    replace_in: float = math.inf
    cost_rate: float = math.nan
    failure_probability: float = math.nan
    wear: Life | None = None
    """The life that the plan rests on. It leaves out the risks that a new part would share."""

    def adding(self, clause: str) -> "Decision":
        """Return the decision with a clause added to the end of its reason."""
        return replace(self, reason=f"{self.reason[:-1]}; {clause}.")

    def doubting(self, clauses: Sequence[str]) -> "Decision":
        """Return the decision with the reasons to doubt it, if there are any, said first."""
        if not clauses:
            return self
        return replace(self, reason=f"This is uncertain: {', and '.join(clauses)}. {self.reason}")


def decide(
    models: Mapping[str, HealthModel],
    profile: Profile,
    age: float,
    due: float | None,
    threshold_in: float = math.inf,
) -> Decision:
    """Return the decision for a part of that age.

    `due` is the age at which an earlier decision said to replace, if one is still unanswered.
    `threshold_in` is the time until the part reaches a damage at which it is to go in any case.
    While some model has no forecast, nobody can say that running is safe. The others can still say
    that it is not.
    """
    unit, longest = profile.time_unit, profile.timebase.longest_life
    lives = {name: _in_sight(model.remaining_life(age), longest) for name, model in models.items()}
    unready = [name for name, life in lives.items() if life is None]
    verdict = next(filter(None, (model.verdict(age) for model in models.values())), None)
    warning = f", but {verdict}" if verdict else ""
    waiting = f"There is too little data yet to forecast {' or '.join(unready)}{warning}."
    standing = math.inf if due is None else max(due - age, 0.0)
    stands = (
        f"Replace {_when(standing, unit)}: that was found to cost least, and no work is reported"
    )
    if len(unready) == len(lives):
        if due is None:
            return Decision("wait", waiting)
        return Decision("replace", f"{stands}.", replace_in=standing)

    life = series(*(life for life in lives.values() if life is not None))
    wear = life
    if len(profile.wearing) < len(lives):
        wear = series(*filter(None, map(lives.get, profile.wearing)))
    plan = profile.policy.plan(wear, age)
    time, risk = min(float(plan.time), threshold_in), float(life.failure_probability(profile.step))
    limited = threshold_in < min(float(plan.time), longest)
    time = time if time <= longest else math.inf
    chance = f"the chance of failure in the next {duration(profile.step, unit)} is {percent(risk)}"

    action: Literal["run", "replace"] = "run"
    if verdict and profile.policy.prevents:
        action, time, reason = "replace", 0.0, f"Replace now: {verdict}."
    elif due is not None and standing <= time:
        if time > standing + _EASED * profile.step:
            chance += "; the forecast has since eased, and the event 'repaired' would decide afresh"
        action, time, reason = "replace", standing, f"{stands}; {chance}."
    elif due is not None or time < max(profile.step, profile.policy.notice):
        action = "replace"
        why = "it reaches its damage threshold" if limited else "running longer would cost more"
        reason = f"Replace {_when(time, unit)}: {why}, and {chance}."
    elif unready:
        return Decision("wait", waiting)
    elif limited:
        reason = f"Keep running: it reaches its threshold in {duration(time, unit)}, and {chance}."
    elif time < math.inf:
        reason = f"Keep running: replacing in {duration(time, unit)} costs least, and {chance}."
    elif not profile.wearing:
        reason = f"Keep running: a new part would be no safer, and {chance}."
    elif life.mean == math.inf:
        reason = (
            "Keep running: the measured load does no damage, or next to none, "
            "so no replacement is planned."
        )
    elif profile.policy.prevents:
        reason = f"Keep running: on this forecast no date is cheaper than waiting, and {chance}."
    else:
        reason = f"Keep running: a failure costs no more than a replacement, and {chance}."
    decision = Decision(action, reason, life, time, float(plan.cost_rate), risk, wear)
    for name, model in models.items():
        if caveat := model.caveat(age):
            decision = decision.adding(f"{name} {caveat}")
    return decision


def _in_sight(life: Life | None, longest: float) -> Life | None:
    """Take a life for endless if even its early failures are further off than `longest`."""
    if life is not None and longest < life.mean < math.inf and life.quantile(0.05) > longest:
        return Endless()
    return life


def _when(time: float, unit: str) -> str:
    return f"in {duration(time, unit)}" if time > 0 else "now"
