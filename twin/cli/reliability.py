"""`twin reliability`."""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli.common import JsonReport, on_terminal


@on_terminal()
def reliability(
    path: Annotated[Path, typer.Argument(metavar="STUDY", help="The study's TOML file.")],
    surrogate: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A trained model. Without it, the simulator trains one."),
    ] = None,
    cycles: Annotated[
        float | None,
        typer.Option(help="Where to rank the inputs. [default: where reliability is 90%]"),
    ] = None,
    truncate: Annotated[
        float | None,
        typer.Option(metavar="LEVEL", help="Also hold the inputs to this central share, say 0.95."),
    ] = None,
    samples: Annotated[int, typer.Option(min=1000, max=10_000_000)] = 200_000,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    as_json: JsonReport = False,
) -> None:
    """Reliability against cycles under uncertain inputs, and which input matters most."""
    from twin.reports.reliability import print_reliability, print_reliability_json
    from twin.studies.surrogates import study_reliability

    model, result = study_reliability(
        path, surrogate, samples=samples, cycles=cycles, truncate=truncate, seed=seed
    )
    if as_json:
        print_reliability_json(model, result)
    else:
        print_reliability(model, result, truncate)
