"""Which of an asset's alerts are told, and which stay open."""

import zlib

import numpy as np

from connectors.times import EARLIEST, SECOND
from twin.asset.intake.clock import Notice
from twin.asset.lifecycle import PartLifecycle
from twin.asset.outputs import Output, written
from twin.config.profile import Profile
from twin.models.base import Alert

_HOUR = 3600 * SECOND


class Alerts:
    """The open ones are kept with the part. Without a `time`, an alert has the asset's."""

    def __init__(self, asset: str, profile: Profile, lifecycle: PartLifecycle) -> None:
        self._asset, self._profile, self._lifecycle = asset, profile, lifecycle
        self.told_late = EARLIEST

    def of_model(self, model: str, alert: Alert, time: int | None = None) -> Output:
        part, time = self._lifecycle.part, self._lifecycle.time if time is None else time
        told = {"time": written(time), "model": model, "kind": alert.kind, "message": alert.message}
        for kind in alert.closes:
            part.alerts.pop(f"{model}/{kind}", None)
        if alert.stays_open:
            part.alerts[f"{model}/{alert.kind}"] = told
        content = zlib.crc32(f"{alert.age} {time} {alert.message}".encode())
        identity = f"{self._asset}/{part.life}/{model}/{alert.kind}/{content:08x}"
        body = {"id": identity, "asset": self._asset, **told, **(alert.details or {})}
        return Output(self._asset, "alerts", body)

    def of_signal(self, signal: str, alert: Alert, time: int | None = None) -> list[Output]:
        """Nothing, while its like is still open."""
        model = self._profile.model_of(signal)
        if f"{model}/{alert.kind}" in self._lifecycle.part.alerts:
            return []
        return [self.of_model(model, alert, time)]

    def of_intake(self, notice: Notice) -> list[Output]:
        """Late data may be only a sender's retry, so it is told hourly at most, and is not open."""
        alert, time = Alert(notice.kind, np.nan, notice.message), self._lifecycle.time
        if notice.kind == "repeat":
            return []
        if notice.kind == "late-data":
            if time is None or abs(time - self.told_late) < _HOUR:
                return []
            alert, self.told_late = alert._replace(passing=True), time
        return self.of_signal(self._profile.signals[0], alert)
