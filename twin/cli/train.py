"""`twin train`."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from connectors.files.options import FileOptions
from twin.cli import learn
from twin.cli.common import JsonReport, Out, Seed, check_out, listed
from twin.cli.reading import Decimal, Encoding, SheetName
from twin.common.errors import UserError

if TYPE_CHECKING:
    from twin.common.arrays import Floats
    from twin.surrogates import Surrogate

app = typer.Typer(help="Train a model, and save it to a folder.", no_args_is_help=True)

_SURROGATES = {
    "kriging": "A surrogate of life that knows its own error. The one to try first.",
    "egcnn": "A surrogate of life by kernel regression, with widths from an ant colony.",
    "kcnn": "A surrogate of life by a radial-basis network, with widths from two swarms.",
}
_FEWEST = 6


def surrogate(
    context: typer.Context,
    out: Out,
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE...]", help="Tables of results.")
    ] = None,
    inputs: Annotated[str | None, typer.Option(metavar="A,B", help="The tables' inputs.")] = None,
    target: Annotated[str, typer.Option(metavar="NAME", help="Their cycles to failure.")] = "life",
    study: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Run this study's simulator instead.")
    ] = None,
    runs: Annotated[
        int | None,
        typer.Option(min=_FEWEST, help="Of a Latin hypercube. Without it, what tolerance takes."),
    ] = None,
    members: Annotated[int, typer.Option(min=1, help="Of an EGCNN ensemble.")] = 1,
    seed: Seed = 0,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    as_json: JsonReport = False,
) -> None:
    from twin.surrogates import EGCNN
    from twin.surrogates.runs import read_runs, training_set
    from twin.surrogates.saved import KINDS, TrainedSurrogate
    from twin.surrogates.validation import FOLDS, cross_validate

    kind = str(context.info_name)
    if bool(files) == bool(study) or bool(files) != bool(inputs) or (runs and files):
        raise UserError("give either FILE... with --inputs, or --study (and optionally --runs)")
    if members > 1 and kind != "egcnn":
        raise UserError("--members is for egcnn")
    check_out(out, *KINDS)

    def fit(points: "Floats", values: "Floats") -> "Surrogate":
        if kind == "egcnn":
            return EGCNN.fit(points, values, seed=seed, members=min(members, len(values) // 3))
        return KINDS[kind].fit(points, values, seed=seed)

    if study:
        names, model = _from_study(study, fit, runs, members, seed)
    else:
        names = listed("--inputs", inputs)
        if target in names or "life" in names:
            raise UserError("--inputs should name neither the target nor 'life'")
        columns = {} if target == "life" else {"life": target}
        options = FileOptions(columns=columns, decimal=decimal, encoding=encoding, sheet=sheet)
        results = read_runs(files or [], names, options=options)
        if len(results) < _FEWEST:
            raise UserError(f"training takes at least {_FEWEST} rows, not {len(results)}")
        model = fit(*training_set(results))

    metrics = cross_validate(fit, model.points, model.values, seed)
    TrainedSurrogate(names, model, metrics).save(out)
    if as_json:
        print(json.dumps({"kind": kind, "inputs": names, "runs": len(model.values), **metrics}))
        return
    print(
        f"Saved {kind} of the life on {', '.join(names)}, from {len(model.values)} runs, to {out}."
    )
    print(f"In {FOLDS}-fold cross-validation:")
    print(f"  mean error     {100 * metrics['mean_error']:.3g}% of the life")
    print(f"  largest error  {100 * metrics['largest_error']:.3g}%")
    if "coverage" in metrics:
        print(f"  the 95% interval held {metrics['coverage']:.0%} of the lives")


def _from_study(
    path: Path,
    fit: Callable[["Floats", "Floats"], "Surrogate"],
    runs: int | None,
    members: int,
    seed: int,
) -> tuple[list[str], "Surrogate"]:
    from twin.cli.studies import simulator_of
    from twin.config.loading import load_settings
    from twin.surrogates.runs import training_set
    from twin.surrogates.study import Study

    study = load_settings(path, Study)
    if runs and not 3 * members <= runs <= (study.simulator.budget if study.simulator else runs):
        raise UserError("--runs should be within the simulator's budget, and three for each member")
    with simulator_of(study, path) as simulator:
        if runs is None:
            return list(study.inputs), study.learn(simulator, fit, seed)
        results = [simulator.run(point) for point in study.design(runs, members, seed).tolist()]
    return list(study.inputs), fit(*training_set(results))


for _command in learn.wtte, learn.bilstm, learn.ewma:
    app.command()(_command)
for _kind, _help in _SURROGATES.items():
    app.command(_kind, help=_help)(surrogate)
