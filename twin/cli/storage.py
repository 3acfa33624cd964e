"""`twin backup` and `twin restore`."""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli.common import ConfigPath, load_alone

Copy = Annotated[Path, typer.Argument(metavar="FILE", help="The backup.")]


def backup(path: ConfigPath, copy: Copy) -> None:
    """Copy the store to a new file. The daemon may be running."""
    from twin.runtime.store.backup import back_up

    store = load_alone(path, "back them up with pg_dump").store.path
    back_up(store, copy)
    print(f"Copied {store} to {copy}.")


def restore(path: ConfigPath, copy: Copy) -> None:
    """Put a backup in the store's place, with the daemon stopped. The old store is kept."""
    from twin.runtime.store.backup import restore

    store = load_alone(path, "restore them with pg_restore").store.path
    aside = restore(copy, store)
    print(f"Restored {store} from {copy}." + (f" The old store is now {aside}." if aside else ""))
