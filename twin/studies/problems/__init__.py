"""The problems that `twin plan` solves. Each is a table of settings with a `solve` method."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from twin.common.errors import UserError
from twin.common.settings import explain
from twin.studies.problems.base import Answer, Problem
from twin.studies.problems.group import GroupProblem
from twin.studies.problems.line import LineProblem
from twin.studies.problems.single import LostLifeProblem, RepairProblem, ReplacementProblem
from twin.studies.problems.spares import SparesProblem
from twin.studies.problems.sweep import with_sweep
from twin.studies.problems.warranty import WarrantyProblem

PROBLEMS: dict[str, type[Problem]] = {
    "age-replacement": ReplacementProblem,
    "minimal-repair": RepairProblem,
    "lost-life": LostLifeProblem,
    "spares": SparesProblem,
    "group": GroupProblem,
    "line": LineProblem,
    "warranty": WarrantyProblem,
}


def solve(
    kind: type[Problem], settings: dict[str, Any], folder: Path, sweeps: Sequence[str] = ()
) -> Answer:
    """Check the settings, solve the problem, and solve it again for each of the `sweeps`.

    A relative path among the settings is relative to `folder`.
    """

    def solve_once(settings: dict[str, Any]) -> Answer:
        try:
            return kind.model_validate(settings, context={"folder": folder}).solve()
        except ValidationError as error:
            raise UserError("; ".join(explain(error, settings))) from None

    answer = solve_once(settings)
    for sweep in sweeps:
        answer = with_sweep(answer, settings, sweep, solve_once)
    return answer
