"""The data that the pages draw. The live dashboard and report files use the same data."""

import re
from typing import Any

import numpy as np

from twin.asset.twin import AssetTwin
from twin.common.strict_json import finite_or_none
from twin.config import Config
from twin.life import Life
from twin.models.base import Illustrated
from twin.policies.base import SHOWN, Policy
from twin.runtime.shard.summary import summary_row


def asset_view(twin: AssetTwin) -> dict[str, Any]:
    """Return the data for an asset's page, except for its history."""
    decision, age, policy = twin.decision(), twin.age, twin.profile.policy
    state, life = twin.state(decision), decision.wear
    mortal = life if life is not None and life.mean < np.inf else None
    horizon = float(mortal.quantile(0.9)) if mortal else 0.0
    return {
        "state": state,
        "row": summary_row(twin, state),
        "step": twin.profile.step,
        "undoable": twin.undoable,
        "inspected": twin.profile.inspected_signals,
        "kinds": {name: settings.kind for name, settings in twin.profile.models.items()},
        "pictures": {
            name: model.illustrate(age, horizon)
            for name, model in twin.lifecycle.models.items()
            if isinstance(model, Illustrated)
        },
        "costs": mortal and _cost_curves(policy, mortal, age, twin.profile.step),
    }


def _cost_curves(policy: Policy, life: Life, age: float, step: float) -> dict[str, Any]:
    """Return one curve of the cost rate for each of the policy's costs, with that cost set to 1.

    The cost rate is linear in the costs, so a page can try other costs by adding up these curves.
    The last point stands for never replacing, unless "ends" says that the policy stops there.
    """
    outlook, nothing = policy.outlook(life), dict.fromkeys(policy.costs, 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        curves = {
            name: [
                *map(
                    finite_or_none,
                    policy.model_copy(update=nothing | {name: 1.0}).cost(outlook, age),
                )
            ]
            for name in policy.costs
        }
    return {
        "values": policy.costs,
        "times": outlook.time.tolist(),
        "shown": SHOWN,
        "ends": policy.latest(life) < np.inf,
        "curves": curves,
        "acts_within": max(step, policy.notice),
    }


def setup_view(config: Config) -> dict[str, Any]:
    """Return what a new user needs to send a first sample: the broker, topics and signals."""
    return {
        "broker": {"host": config.mqtt.broker.host, "port": config.mqtt.broker.port},
        "profiles": [
            {
                "name": name,
                "assets": profile.assets,
                "topic": config.mqtt.topics.of(_example(profile.assets[0]), "samples"),
                "signals": profile.shown_signals,
            }
            for name, profile in config.profiles.items()
        ],
    }


def _example(pattern: str) -> str:
    """Return an asset id that the pattern matches."""
    return re.sub(r"\[!.*?\]|[*?]", "1", re.sub(r"\[([^!]).*?\]", r"\1", pattern))
