"""Running a user's simulator within a budget, and checking what it returns."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from connectors.solver import Solver, SolverError
from twin.common.errors import UserError
from twin.common.settings import FilePath, Positive, Settings
from twin.fatigue import StrainLife
from twin.surrogates.base import MOST_POINTS
from twin.surrogates.runs import Run, RunLog, life_of


class SimulatorError(UserError):
    """A run failed, took too long or returned an unusable result."""


class BudgetError(UserError):
    """The simulator's budget of calls is used up."""


class SimulatorSettings(Settings):
    """The settings of a simulator, which is either a Python function or a command."""

    function: str | None = None
    """The function, as "module:name" or "file.py:name". It gets each input as a keyword."""
    command: Annotated[list[str], Field(min_length=1)] | None = None
    folder: FilePath = Field(default=Path(), validate_default=True)
    timeout: Annotated[Positive, Field(le=1e6)] = 3600.0
    """The longest time that one run may take, in seconds."""
    budget: Annotated[int, Field(ge=0, le=MOST_POINTS)] = 200
    """The total number of calls that are allowed, including those that fail."""
    revision: str = ""
    """Stored results are reused until this, the inputs, or the function or command changes."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_shell_string(cls, table: Any) -> Any:
        if isinstance(table, dict) and isinstance(table.get("command"), str):
            raise ValueError(
                'command should be a list, like ["solve", "{speed}"]; no shell is used'
            )
        return table

    @model_validator(mode="after")
    def _check_one_target(self) -> Self:
        if (self.function is None) == (self.command is None):
            raise ValueError("needs either a function or a command")
        if self.function is not None and not all(self.function.rpartition(":")):
            raise ValueError("function should look like 'module:name' or 'file.py:name'")
        return self

    def solver(self) -> Solver:
        """Return a `Solver` for the function or command. It is not started yet."""
        return Solver(self.function or self.command or "", self.folder, self.timeout)

    def check(self) -> None:
        """Start and stop the simulator, and raise a UserError if it cannot start."""
        solver = self.solver()
        try:
            solver.start()
        except SolverError as error:
            raise UserError(f"the simulator {error}") from None
        finally:
            solver.stop()


class Simulator:
    """Runs a simulator. It logs each result before using it, and reuses logged results."""

    def __init__(
        self,
        settings: SimulatorSettings,
        inputs: Sequence[str],
        material: StrainLife | None,
        log: RunLog,
    ) -> None:
        self.solver = settings.solver()
        self._inputs, self._material, self._log = inputs, material, log
        self._budget = settings.budget
        identity = [settings.function, settings.command, sorted(inputs), settings.revision]
        self._key = hashlib.blake2b(json.dumps(identity).encode(), digest_size=8).hexdigest()
        self._runs: dict[tuple[float, ...], Run] = {}
        self.calls = 0
        self.failed: set[tuple[float, ...]] = set()
        for record in log.runs(self._key):
            self._note(json.loads(record))

    @property
    def runs(self) -> list[Run]:
        """The successful runs so far, including those from the log."""
        return list(self._runs.values())

    def run(self, values: Sequence[float]) -> Run:
        """Return the run at these input values, calling the simulator only if it is not logged.

        Raises a BudgetError if no calls are left, and a SimulatorError if the run fails.
        """
        point = tuple(map(float, values))
        if point in self._runs:
            return self._runs[point]
        if self.calls >= self._budget:
            raise BudgetError(f"the simulator's budget of {self._budget} calls is spent")
        inputs = dict(zip(self._inputs, point, strict=True))
        record: dict[str, Any] = {"inputs": inputs}
        try:
            record["results"] = _as_results(self.solver.call(inputs))
        except SolverError as error:
            record["fault"] = str(error)
        self._log.add_run(self._key, json.dumps(record))
        if fault := self._note(record):
            where = ", ".join(f"{name} = {value:.6g}" for name, value in inputs.items())
            raise SimulatorError(f"at {where}, the simulator {fault}")
        return self._runs[point]

    def _note(self, record: dict[str, Any]) -> str | None:
        """Count and remember a run. Return what was wrong with it, or None."""
        point, fault = tuple(record["inputs"][name] for name in self._inputs), record.get("fault")
        self.calls += 1
        if fault is None:
            try:
                results = record["results"]
                self._runs[point] = Run(point, life_of(results, self._material), results)
                return None
            except ValueError as error:
                fault = f"returned nonsense: {error}"
        self.failed.add(point)
        return str(fault)


def _as_results(answer: Any) -> dict[str, float]:
    """Return the named numbers in a simulator's answer. A single number is taken as the life."""
    named = answer if isinstance(answer, dict) else {"life": answer}
    results = {name: value for name, value in named.items() if type(value) in (int, float)}
    if not results or not all(abs(value) < 1e300 for value in results.values()):
        raise SolverError(f"returned nonsense: {answer!r:.200}")
    return {name: float(value) for name, value in results.items()}
