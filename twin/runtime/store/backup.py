"""Copying a store, also while a daemon has it open."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from twin.common.errors import UserError
from twin.runtime.store.sqlite import check_database, locked


def back_up(store: Path, copy: Path) -> None:
    """The copy is of one instant, and appears under its name only once it is whole and checked."""
    if copy.exists():
        raise UserError(f"{copy} exists already, and was left as it is")
    _copy(store, copy)


def restore(copy: Path, store: Path) -> Path | None:
    """Returns where the store that was there has been put."""
    draft, aside = Path(f"{store}.restoring"), None
    with locked(store):
        _copy(copy, draft)
        if store.exists():
            names = (Path(f"{store}.replaced-{number}") for number in range(1, 10**6))
            aside = next(name for name in names if not name.exists())
        for suffix in "", "-wal", "-shm":
            old = Path(f"{store}{suffix}")
            if aside and old.exists():
                old.rename(f"{aside}{suffix}")
            old.unlink(missing_ok=True)  # a stray log would be played into the restored store
        draft.rename(store)
    return aside


def _copy(source: Path, target: Path) -> None:
    if not source.is_file():
        raise UserError(f"there is no store at {source}")
    draft = Path(f"{target}.partial")
    try:
        draft.unlink(missing_ok=True)
        with (
            closing(sqlite3.connect(f"{source.resolve().as_uri()}?mode=ro", uri=True)) as original,
            closing(sqlite3.connect(draft)) as duplicate,
        ):
            original.backup(duplicate)
            if not check_database(duplicate, source):
                raise UserError(f"{source} is empty")
            duplicate.execute("PRAGMA journal_mode = DELETE")  # so that it is one file
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.rename(target)
    except (OSError, sqlite3.Error) as error:
        raise UserError(f"cannot copy {source} to {target}: {error}") from None
    finally:
        draft.unlink(missing_ok=True)
