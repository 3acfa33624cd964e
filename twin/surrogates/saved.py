"""Saving and loading a surrogate of life as plain data: its points, values and parameters."""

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
    """Return the surrogate as plain data, which can be stored as JSON."""
    return {
        "kind": surrogate.kind,
        "points": surrogate.points.tolist(),
        "values": surrogate.values.tolist(),
        "parameters": surrogate.parameters(),
    }


def from_data(data: Mapping[str, Any]) -> Surrogate:
    """Rebuild the surrogate that `to_data` described, without a new search."""
    return KINDS[data["kind"]](data["points"], data["values"], **data["parameters"])


@dataclass(frozen=True)
class TrainedSurrogate:
    """A surrogate of ln(life), with its input names and metrics, as `twin train` saves it."""

    inputs: list[str]
    surrogate: Surrogate
    metrics: dict[str, float] = field(default_factory=dict)

    def save(self, folder: Path) -> None:
        """Write the model to `folder`, replacing any model that is there."""
        save_model(
            folder, {"inputs": self.inputs, "metrics": self.metrics, **to_data(self.surrogate)}
        )

    @classmethod
    def load(cls, folder: Path, inputs: list[str]) -> "TrainedSurrogate":
        """Read the model in `folder`. It must have been trained on these inputs, in this order."""
        with opened_model(folder, KINDS) as (card, _):
            trained = cls(card["inputs"], from_data(card), card["metrics"])
        if trained.inputs != inputs:
            raise UserError(f"{folder} was trained on the inputs {trained.inputs}, not {inputs}")
        return trained
