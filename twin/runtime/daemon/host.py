"""What the dashboard needs of whatever hosts the twins: one daemon, or a cluster of them.

Any thread may ask. A ConnectionError means that the answer cannot be had just now.
"""

from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Protocol, TypeVar

from prometheus_client import Metric

from twin.asset.outputs import State
from twin.asset.twin import AssetTwin
from twin.config import Config
from twin.planning.planner import Kind
from twin.runtime.shard.history import History

T = TypeVar("T")


class FleetView(Protocol):
    def states(self) -> dict[str, str]: ...

    def state(self, asset: str) -> State | None: ...

    def read_twin(self, asset: str, view: Callable[[AssetTwin], T]) -> T | None: ...

    def assemblies(self, kind: Kind) -> dict[str, dict[str, Any]]: ...

    def changes(self, cursor: str) -> dict[str, Any]: ...

    def action_counts(self) -> Counter[str]: ...


class Host(Protocol):
    config: Config

    @property
    def fleet(self) -> FleetView: ...

    def history(self, asset: str) -> History | None: ...

    def submit_event(self, asset: str, payload: bytes) -> Future[str | None]: ...

    def health(self) -> dict[str, Any]: ...

    def histograms(self) -> list[Metric]: ...
