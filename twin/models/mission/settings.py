"""The mission model as a profile names it."""

from twin.common.timebase import Timebase
from twin.models.base import HealthModel
from twin.models.mission.parameters import MissionParameters
from twin.models.mission.shared import SharedSurrogate


class MissionSettings(MissionParameters):
    """The parameters of a mission model, together with the means to build one."""

    def build(self, timebase: Timebase) -> HealthModel:
        """A model with a surrogate of its own. A daemon's are built by their `SharedSurrogate`."""
        return SharedSurrogate(self, timebase).build()
