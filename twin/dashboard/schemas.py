"""The shapes of the API's answers, for its OpenAPI description. A test holds them true."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from twin.common.timebase import TimeUnit


class RemainingLife(BaseModel):
    """In the time unit. Null if nothing does damage."""

    mean: float | None
    p05: float | None
    p50: float | None
    p95: float | None


class Decision(BaseModel):
    id: str
    action: Literal["wait", "run", "replace"]
    replace_in: float | None = Field(description="In the time unit; null for never or unknown.")
    replace_at: str | None
    cost_rate: float | None = Field(description="The expected cost per time unit.")
    failure_probability: float | None = Field(description="Within the next step.")
    spare: Literal["wait", "order", "ordered", "arrived"] | None = Field(
        None, description="This and the next three are there if the profile has spares."
    )
    order_in: float | None = None
    order_at: str | None = None
    threshold: float | None = None
    reason: str


class AssemblyDecision(BaseModel):
    id: str
    name: str
    time: str | None
    time_unit: TimeUnit
    action: Literal["wait", "run", "replace"]
    replace_in: float | None
    reason: str


class GroupDecision(AssemblyDecision):
    replace_at: str | None
    due: list[str] = Field(description="The members whose own decision is to replace.")
    renew: list[str] = Field(description="All who are to be renewed on the visit.")
    saving: float = Field(description="Of that visit, against each deciding alone.")
    threshold: float | None
    inspect_every: float | None
    saving_rate: float | None
    remaining_life: RemainingLife | None
    members: dict[str, dict[str, Any]]


class LineDecision(AssemblyDecision):
    first: str | None = Field(description="The stage to serve first.")
    stages: list[dict[str, Any]] = Field(description="In the order in which to serve them.")


class OpenAlert(BaseModel):
    time: str | None
    model: str
    kind: str
    message: str


class LastEvent(BaseModel):
    id: str | None
    event: str
    time: str | None


class State(BaseModel):
    asset: str
    profile: str
    time: str | None = Field(description="Of the last sample or renewal, in RFC 3339.")
    time_unit: TimeUnit
    life: int = Field(description="Numbers the parts that have served at the asset.")
    age: float
    samples: int
    last_event: LastEvent | None
    alerts: list[OpenAlert]
    notes: list[str] = Field(description="How damage was treated when settings changed.")
    models: dict[str, dict[str, float]] = Field(description="Each model's indicators.")
    remaining_life: RemainingLife | None = Field(description="Null while the action is wait.")
    decision: Decision


class History(BaseModel):
    """Each oldest first."""

    lives: list[dict[str, Any]]
    events: list[dict[str, Any]]
    alerts: list[dict[str, Any]]
    states: list[dict[str, Any]] = Field(description="Thinned evenly, for the last few lives.")


class Problem(BaseModel):
    detail: str
