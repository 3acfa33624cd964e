"""Which groups and lines have a retained decision on the bus."""

from collections.abc import Iterable, Mapping

from twin.asset.outputs import Output
from twin.config import Config


class PublishedAssemblies:
    """Remembers the groups and lines whose retained messages must be cleared when they go.

    While it has `changed`, it must be saved in the same transaction as the outputs.
    """

    def __init__(self) -> None:
        self._published: dict[str, bool] = {}  # by "KIND/NAME"
        self.changed = False

    def resume(
        self,
        saved: Mapping[str, bool] | None,
        optimised: Iterable[str],
        config: Config,
        *,
        used: bool,
    ) -> list[Output]:
        """Continue from what was `saved`, and withdraw all that no shard's `config` has any more.

        An older store has saved only the names of the groups that were `optimised`. If the store
        has been `used`, a configured name that it has no note of may have been published too.
        """
        configured = {f"groups/{x}" for x in config.groups} | {f"lines/{x}" for x in config.lines}
        known = {f"groups/{name}": True for name in optimised} if saved is None else saved
        self._published = {key: known.get(key, used) for key in sorted(configured)}
        gone = [key.split("/", 1) for key in known if known[key] and key not in configured]
        self.changed = self._published != known
        return [Output(name, "withdrawn", {"kind": kind}) for kind, name in gone]

    def add(self, kind: str, name: str) -> None:
        """Note that a decision of the group or line is being published."""
        self.changed |= not self._published.get(f"{kind}/{name}")
        self._published[f"{kind}/{name}"] = True

    def withdraw(self, kind: str, name: str) -> list[Output]:
        """Return the output that clears its decision, if one may have been published."""
        if not self._published.get(f"{kind}/{name}"):
            return []
        self._published[f"{kind}/{name}"], self.changed = False, True
        return [Output(name, "withdrawn", {"kind": kind})]

    def snapshot(self) -> dict[str, bool]:
        """Return the whole state as plain data."""
        return dict(self._published)
