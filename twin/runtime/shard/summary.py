"""The fleet at a glance: each asset's last decision, for those who ask what has changed."""

import uuid
from collections import Counter
from typing import Any

from connectors.times import SECOND
from twin.asset.outputs import State, greatest_damage
from twin.asset.twin import AssetTwin
from twin.common.timebase import SECONDS

_COARSE = 20 * SECOND  # how closely a row follows the arrival of samples


def summary_row(twin: AssetTwin, state: State) -> dict[str, Any]:
    """`unit_seconds` is how long a unit of age takes or, for cycles, has taken so far."""
    part, profile, time = twin.lifecycle.part, twin.profile, twin.lifecycle.time
    unit_seconds: float | None = SECONDS.get(profile.time_unit)
    served = part.age - part.age_at_installation
    if unit_seconds is None and served > 1 and time is not None and part.installed is not None:
        unit_seconds = (time - part.installed) / SECOND / (served - 1)
    shown = "asset", "profile", "time", "time_unit", "age", "remaining_life"
    return {
        **{key: state[key] for key in shown},
        **{key: state["decision"][key] for key in ("action", "replace_in", "replace_at", "reason")},
        **{
            key: state["decision"][key] for key in ("spare", "order_in") if key in state["decision"]
        },
        "damage": greatest_damage(state),
        "alerts": [alert["kind"] for alert in state["alerts"]],
        "heard": twin.heard and twin.heard / SECOND,
        "stale_after": profile.silence_limit,
        "unheard": (twin.age - part.age) * (unit_seconds or 0),
        "unit_seconds": unit_seconds,
    }


class FleetSummary:
    """Rows never change once posted, so a reader needs the writer's lock only to collect them."""

    def __init__(self) -> None:
        self._run = uuid.uuid4().hex[:8]
        self._version = 0
        self._rows: dict[str, tuple[int, dict[str, Any]]] = {}

    def update_row(self, twin: AssetTwin, state: State) -> None:
        self._put(summary_row(twin, state))

    def note_arrival(self, twin: AssetTwin) -> None:
        if twin.heard and twin.asset in self._rows:
            _, row = self._rows[twin.asset]
            if twin.heard - (row["heard"] or 0) * SECOND > _COARSE:
                self._put(row | {"heard": twin.heard / SECOND})

    def changes(self, cursor: str) -> dict[str, Any]:
        """The rows posted since an earlier answer's cursor; all of them for any other cursor."""
        run, _, version = cursor.partition("-")
        known = run == self._run and version.isdecimal() and len(version) < 20
        since = int(version) if known else 0
        return {
            "cursor": f"{self._run}-{self._version}",
            "complete": not known,
            "rows": [row for posted, row in self._rows.values() if posted > since],
        }

    def action_counts(self) -> Counter[str]:
        return Counter(row["action"] for _, row in self._rows.values())

    def _put(self, row: dict[str, Any]) -> None:
        self._version += 1
        self._rows[row["asset"]] = self._version, row
