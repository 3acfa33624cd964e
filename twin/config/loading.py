"""Reading a TOML file into checked settings. All its faults are reported in one message."""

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


def load_config(path: str | Path) -> Config:
    """Read a configuration file, and check it.

    `${NAME}` in any text is replaced with that environment variable. A relative path in the file
    is relative to the file's folder. docs/configuration.md lists every key with its unit.

    Parameters
    ----------
    path
        The TOML file. `twin init` writes one to start from.

    Raises
    ------
    UserError
        If the file cannot be read or is invalid. The message names each key that is wrong.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from twin.config import load_config
    >>> text = '''
    ... [profiles.bearing]
    ... assets = ["pump-*"]
    ... time_unit = "h"
    ... step = 24
    ... models.wear = { kind = "age", life = { kind = "weibull", shape = 2.5, scale = 4000 } }
    ... policy = { kind = "age-replacement", preventive_cost = 150, failure_cost = 1000 }
    ... '''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "twin.toml").write_text(text)
    ...     config = load_config(f"{folder}/twin.toml")
    >>> config.profiles["bearing"].step
    24.0
    """
    return load_settings(Path(path), Config)


def load_settings(path: Path, kind: type[T]) -> T:
    """Read a TOML file into the settings class `kind`, or raise a UserError."""
    return check_settings(read_toml(path), path, kind)


def check_settings(data: dict[str, Any], path: Path, kind: type[T]) -> T:
    """Fill in environment variables and validate `data`, which was read from the file at `path`."""
    faults: list[str] = []
    data = _expand(data, (), faults)
    if not faults:
        try:
            return kind.model_validate(data, context={"folder": path.absolute().parent})
        except ValidationError as error:
            faults = explain(error, data)
    raise UserError(f"{path}:" + (" " if len(faults) == 1 else "\n  ") + "\n  ".join(faults))


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file, or raise a UserError that says what is wrong with it."""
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
    # Only the parsed data is checked, because a bad byte in a comment does no harm.
    if "\N{REPLACEMENT CHARACTER}" in str(data):
        raise UserError(f"{path}: some of its text is not UTF-8; save the file as UTF-8")
    return data


def _expand(value: Any, place: tuple[str, ...], faults: list[str]) -> Any:
    """Replace each `${NAME}` with the environment variable.

    This is done after parsing, so that a variable's text is never read as TOML.
    """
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
