"""Saving and opening the folder of a trained model.

The folder holds the model's card (its settings, as versioned JSON) and any weights as safetensors.
Opening it never runs code.
"""

import hashlib
import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray

from twin.common.errors import UserError

FORMAT_VERSION = 1
_CARD = "model.json"

Weights: TypeAlias = Mapping[str, NDArray[Any]]


def save_model(folder: Path, card: Mapping[str, Any], weights: Weights | None = None) -> None:
    """Write a model to `folder`, replacing any old one so that a reader never sees half of it.

    The card is renamed into place last, and that one step switches to the new model. The weights
    file is named after a hash of its content, which also reveals a damaged file.
    """
    card = {"version": FORMAT_VERSION, **card}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if weights:
            arrays = {name: np.ascontiguousarray(each) for name, each in weights.items()}
            content = safetensors.numpy.save(arrays)
            card["weights"] = _name_of(content)
            _write(folder / card["weights"], content)
        _write(folder / _CARD, json.dumps(card, allow_nan=False, indent=1).encode())
        for path in folder.glob(f"weights-{'[0-9a-f]' * 16}.safetensors"):
            if path.name != card.get("weights"):
                path.unlink()
    except OSError as error:
        raise UserError(f"cannot write a model to {folder}: {error.strerror}") from None


@contextmanager
def opened_model(folder: Path, kinds: Collection[str]) -> Iterator[tuple[dict[str, Any], Weights]]:
    """Yield the card and the weights of the model in `folder`, which must be one of `kinds`.

    If the `with` block fails to interpret them, that is reported as a UserError about the folder.
    """
    path = folder / _CARD
    try:
        card = json.loads(path.read_bytes())
        if card["version"] != FORMAT_VERSION:
            raise UserError(f"{path} has format {card['version']}; upgrade phm-twin")
        if card["kind"] not in kinds:
            raise UserError(f"{path} holds a {card['kind']} model, not {' or '.join(kinds)}")
        weights: Weights = {}
        if "weights" in card:
            path = folder / Path(card["weights"]).name
            if _name_of(content := path.read_bytes()) != path.name:
                raise UserError(f"{path} is damaged; copy it again, or train again")
            weights, path = safetensors.numpy.load(content), folder / _CARD
        yield card, weights
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}; `twin train` writes a model") from None
    except (ValueError, LookupError, TypeError, safetensors.SafetensorError) as error:
        raise UserError(f"{path} is damaged, or not a model: {error!r:.200}") from None


def kind_in(folder: Path) -> str | None:
    """Return the kind of the model in `folder`, or None if its card cannot be read."""
    try:
        return str(json.loads((folder / _CARD).read_bytes())["kind"])
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _name_of(content: bytes) -> str:
    return f"weights-{hashlib.sha256(content).hexdigest()[:16]}.safetensors"


def _write(path: Path, content: bytes) -> None:
    draft = path.with_name(f"{path.name}.new")
    draft.write_bytes(content)
    draft.replace(path)
