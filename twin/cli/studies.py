"""What `twin train` and `twin reliability` share: a study's simulator, with its progress shown."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console

from twin.common.errors import UserError
from twin.surrogates.runs import Run, RunFile
from twin.surrogates.simulator import Simulator
from twin.surrogates.study import Study


@contextmanager
def simulator_of(study: Study, path: Path) -> Iterator[Simulator]:
    """Its runs are kept beside the study's file, for this command and the next."""
    if study.simulator is None:
        raise UserError(f"{path} has no [simulator]")
    log = path.with_suffix(".runs.jsonl")

    with Console(stderr=True).status("Running the simulator") as status:

        class Shown(Simulator):
            def run(self, values: Sequence[float]) -> Run:
                status.update(f"Running the simulator, call {self.calls + 1}")
                return super().run(values)

        simulator = Shown(study.simulator, list(study.inputs), study.material, RunFile(log))
        try:
            yield simulator
        except UserError as error:
            raise UserError(f"{error}. The runs so far are kept in {log}") from None
        finally:
            simulator.solver.stop()
