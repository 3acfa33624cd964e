"""From a TOML file to a checked configuration, or to one message that says what to change."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from connectors.files.text import declared_encoding
from twin.common.errors import UserError
from twin.common.settings import Settings, explain
from twin.config.tables import Config

T = TypeVar("T", bound=Settings)

_VARIABLE = re.compile(r"\$\{(\w+)\}")


def load_config(path: Path) -> Config:
    return load_settings(path, Config)


def load_settings(path: Path, kind: type[T]) -> T:
    return check_settings(read_toml(path), path, kind)


def check_settings(data: dict[str, Any], path: Path, kind: type[T]) -> T:
    """`data` is what the file at `path` holds."""
    faults: list[str] = []
    data = _expand(data, (), faults)
    if not faults:
        try:
            return kind.model_validate(data, context={"folder": path.absolute().parent})
        except ValidationError as error:
            faults = explain(error, data)
    raise UserError(f"{path}:" + (" " if len(faults) == 1 else "\n  ") + "\n  ".join(faults))


def read_toml(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        text = raw.decode(declared_encoding(raw) or "utf-8", errors="replace")
        data = tomllib.loads("\n".join(re.split(r"\r\n|\r|\n", text)))
    except FileNotFoundError:
        hint = "; `twin init` writes one to start from" if path.name == "twin.toml" else ""
        raise UserError(f"{path}: no such file{hint}") from None
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}") from None
    except tomllib.TOMLDecodeError as error:
        complaint = f"{path}: not valid TOML: {error}"
        if "'\\'" in str(error):
            complaint += "; write text that holds a backslash in 'single quotes'"
        raise UserError(complaint) from None
    if "\N{REPLACEMENT CHARACTER}" in str(data):  # in a comment it does no harm
        raise UserError(f"{path}: some of its text is not UTF-8; save the file as UTF-8")
    return data


def _expand(value: Any, place: tuple[str, ...], faults: list[str]) -> Any:
    """Fill in `${NAME}` after parsing, so that a variable's text can never become TOML."""
    if isinstance(value, dict):
        return {key: _expand(item, (*place, key), faults) for key, item in value.items()}
    if isinstance(value, list):
        return [_expand(item, place, faults) for item in value]
    if not isinstance(value, str):
        return value
    faults += (
        f"{'.'.join(place)}: the environment variable {name} is not set"
        for name in _VARIABLE.findall(value)
        if name not in os.environ
    )
    return _VARIABLE.sub(lambda match: os.environ.get(match[1], ""), value)
