"""A line's decision: which stage to serve first."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from twin.asset.twin import AssetTwin
from twin.common.formatting import duration
from twin.common.strict_json import finite_or_none
from twin.config.groups import Line
from twin.policies.lines import plan_stage


def decide_line(line: Line, members: Mapping[str, AssetTwin]) -> dict[str, Any]:
    """Return the line's decision as it is published, with its stages in order of urgency."""
    profile = next(iter(members.values())).profile
    stages = [
        {"stage": name, "machines": machines, **_stage(line, [members.get(x) for x in machines])}
        for name, machines in line.stages.items()
    ]
    stages.sort(key=lambda each: math.inf if each["replace_in"] is None else each["replace_in"])
    first, time = stages[0]["stage"], stages[0]["replace_in"]
    unready = [each["stage"] for each in stages if not each["ready"]]
    if time is not None and time < max(profile.step, line.notice):
        when = f"in {duration(time, profile.time_unit)}" if time else "now"
        age = duration(stages[0]["replace_at_age"], profile.time_unit)
        action, reason = "replace", f"Serve {first} {when}: its best age to replace is {age}."
    elif unready:
        action, reason = (
            "wait",
            f"There is no forecast yet for every machine of {', '.join(unready)}.",
        )
    elif time is None:
        action, reason = "run", "Keep running: no stage has a replacement planned."
    else:
        wait = duration(time, profile.time_unit)
        action, reason = "run", f"Keep running: {first} is the stage to serve first, in {wait}."
    return {
        "time_unit": profile.time_unit,
        "action": action,
        "first": None if time is None else first,
        "replace_in": time,
        "reason": reason,
        "stages": stages,
    }


def _stage(line: Line, machines: Sequence[AssetTwin | None]) -> dict[str, Any]:
    """Plan one stage. It is due when its oldest machine reaches the best replacement age."""
    standings = [each.latest for each in machines if each]
    forecasts = [(state["age"], decision.life) for state, decision in standings if decision.life]
    ready = len(forecasts) == len(machines)
    if not (mortal := [(age, life) for age, life in forecasts if life.mean < math.inf]):
        unknown = "shape", "scale", "replace_at_age", "replace_age", "replace_in"
        return {"ready": ready, **dict.fromkeys(unknown)}
    plan = plan_stage(mortal, line.preventive_cost, line.failure_cost)
    return {
        "ready": ready,
        "shape": plan.life.shape,
        "scale": plan.life.scale,
        "replace_at_age": finite_or_none(plan.age),
        "replace_age": finite_or_none(plan.age),  # the older name, which programs may still read
        "replace_in": finite_or_none(max(plan.age - max(age for age, _ in mortal), 0.0)),
    }
