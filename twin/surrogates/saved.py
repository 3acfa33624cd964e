"""A surrogate of life as versioned plain data: its points, values and parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeAlias

from twin.common.errors import UserError
from twin.common.folders import opened_model, save_model
from twin.surrogates.base import Surrogate
from twin.surrogates.kernels import EGCNN, KCNN
from twin.surrogates.kriging import Kriging

Kind: TypeAlias = Literal["kriging", "egcnn", "kcnn"]
KINDS: dict[str, type[Surrogate]] = {each.kind: each for each in (Kriging, EGCNN, KCNN)}


def to_data(surrogate: Surrogate) -> dict[str, Any]:
    return {
        "kind": surrogate.kind,
        "points": surrogate.points.tolist(),
        "values": surrogate.values.tolist(),
        "parameters": surrogate.parameters(),
    }


def from_data(data: Mapping[str, Any]) -> Surrogate:
    return KINDS[data["kind"]](data["points"], data["values"], **data["parameters"])


@dataclass(frozen=True)
class TrainedSurrogate:
    """What `twin train` writes. The surrogate's values are the logarithms of lives."""

    inputs: list[str]
    surrogate: Surrogate
    metrics: dict[str, float] = field(default_factory=dict)

    def save(self, folder: Path) -> None:
        save_model(
            folder, {"inputs": self.inputs, "metrics": self.metrics, **to_data(self.surrogate)}
        )

    @classmethod
    def load(cls, folder: Path, inputs: list[str]) -> "TrainedSurrogate":
        """The model in `folder`, which must take these inputs in this order."""
        with opened_model(folder, KINDS) as (card, _):
            trained = cls(card["inputs"], from_data(card), card["metrics"])
        if trained.inputs != inputs:
            raise UserError(f"{folder} was trained on the inputs {trained.inputs}, not {inputs}")
        return trained
