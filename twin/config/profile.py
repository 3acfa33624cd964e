"""A profile: one kind of equipment, how it ages and when it is replaced."""

from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from connectors.names import check_name
from connectors.samples import PRESENCE
from twin.common.arrays import Floats
from twin.common.settings import NonNegative, Positive, Settings
from twin.common.timebase import SECONDS, Timebase, TimeUnit
from twin.config.signals import Conditioning
from twin.life import Shocks
from twin.models import AnyModel
from twin.policies import AnyPolicy
from twin.policies.spares import Spares

Name = Annotated[str, AfterValidator(check_name)]


_STUCK_STEPS = 2  # fewer than a forecast needs, so that a sensor stuck from the start gives none
_SILENT_STEPS, _SILENT_AT_LEAST, _SILENT_BY_CYCLE = 2, 300, 86_400  # steps, then seconds


class Sensor(Conditioning):
    stuck_after: NonNegative | None = None
    """How long one value may last. Zero allows any time."""


class Profile(Settings):
    assets: Annotated[list[Name], Field(min_length=1)]
    """Ids, or patterns with `*`, `?` and `[abc]`."""
    time_unit: TimeUnit
    step: Annotated[Positive, Field(ge=1e-6)]
    silence: Literal["estimate", "idle"] = "estimate"
    max_gap: Positive | None = None
    silent_seconds: Positive | None = None
    reorder_seconds: Annotated[NonNegative, Field(le=86_400)] = 0.0
    align_seconds: Annotated[NonNegative, Field(le=86_400)] = 0.0
    sensors: dict[str, Sensor] = Field(default_factory=dict)
    max_assets: Annotated[int, Field(gt=0)] = 50_000
    models: Annotated[dict[Name, AnyModel], Field(min_length=1)]
    policy: AnyPolicy
    spares: Spares | None = None

    @model_validator(mode="after")
    def _check_models(self) -> Self:
        for name, model in self.models.items():
            try:
                model.suit(self.timebase)
            except ValueError as error:
                raise ValueError(f"models.{name}: {error}") from None
        for name in self.sensors.keys() - {*self.signals}:
            raise ValueError(
                f"sensors.{name}: no model reads it; they read {', '.join(self.signals)}"
            )
        return self

    @cached_property
    def timebase(self) -> Timebase:
        return Timebase(self.time_unit, self.step, self.max_gap, self.silence == "idle")

    @cached_property
    def signals(self) -> tuple[str, ...]:
        """Every signal that one of the models reads."""
        read = {name: None for model in self.models.values() for name in model.signals}
        return tuple(read) or (PRESENCE,)

    @cached_property
    def inspected_signals(self) -> tuple[str, ...]:
        return tuple({name: None for x in self.models.values() for name in x.inspected_signals})

    @cached_property
    def wearing(self) -> tuple[str, ...]:
        """The models whose risk a new part would lower."""
        return tuple(name for name, model in self.models.items() if model.wears)

    @cached_property
    def shocks(self) -> Shocks | None:
        """The most dangerous that a model describes."""
        stated = [model for model in self.models.values() if isinstance(model, Shocks)]
        return max(stated, key=lambda each: each.fatal_rate, default=None)

    @cached_property
    def stage_settings(self) -> str:
        """What a stage's threshold was optimised under, and is void without."""
        return f"{self.spares} {self.shocks}"

    @cached_property
    def required_signals(self) -> tuple[str, ...]:
        """Those that some model cannot do without."""
        return tuple(
            name
            for model in self.models.values()
            for name in model.signals
            if name not in model.optional_signals
        )

    @cached_property
    def ages_by_clock(self) -> bool:
        """Whether time passes for its parts without any sample, as a matter of course."""
        return not (self.required_signals or self.timebase.by_cycle or self.silence == "idle")

    @property
    def shown_signals(self) -> tuple[str, ...]:
        """For an example of a message."""
        return self.required_signals or tuple(name for name in self.signals if name != PRESENCE)

    @cached_property
    def joint_signals(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Those that a model needs in one row, and the optional ones that may go with them."""
        joint: dict[str, None] = {}
        for model in self.models.values():
            needed = [name for name in model.signals if name not in model.optional_signals]
            if len(needed) > 1 and (model.needs_whole_rows or self.align_seconds):
                joint |= dict.fromkeys(needed)
        return tuple(joint), tuple(
            name for name in self.signals if name not in self.required_signals
        )

    @cached_property
    def stuck_limits(self) -> dict[str, float]:
        """How long each signal may hold one value, if that is limited."""
        restless = [name for model in self.models.values() for name in model.restless_signals]
        limits = dict.fromkeys([] if self.silence == "idle" else restless, _STUCK_STEPS * self.step)
        limits |= {n: x.stuck_after for n, x in self.sensors.items() if x.stuck_after is not None}
        return {name: limit for name, limit in limits.items() if limit}

    @cached_property
    def step_seconds(self) -> float | None:
        return None if self.timebase.by_cycle else self.step * SECONDS[self.time_unit]

    @cached_property
    def silence_limit(self) -> float | None:
        """The seconds after which a sensor counts as silent. An idle machine's never does."""
        if self.silent_seconds or self.silence == "idle" or not self.required_signals:
            return self.silent_seconds
        step = self.step_seconds
        return max(_SILENT_STEPS * step, _SILENT_AT_LEAST) if step else _SILENT_BY_CYCLE

    def conditioned(self, signals: dict[str, Floats]) -> dict[str, Floats]:
        return {n: self.sensors[n].apply(x) if n in self.sensors else x for n, x in signals.items()}

    def model_of(self, signal: str) -> str:
        """The first that reads it."""
        readers = (name for name, model in self.models.items() if signal in model.signals)
        return next(readers, next(iter(self.models)))

    @cached_property
    def damage_settings(self) -> dict[str, dict[str, Any]]:
        return {name: model.damage_settings for name, model in self.models.items()}
