"""`twin evaluate` and `twin backtest`."""

import logging
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.cli.common import (
    HtmlReport,
    JsonReport,
    Seed,
    check_positive,
    check_report,
    load,
    log_to_stderr,
    progress_bar,
    warn,
)
from twin.cli.reading import EventColumn, histories, may_read_histories, reads_histories
from twin.cli.simulate import Kind, fleets
from twin.common.errors import UserError

if TYPE_CHECKING:
    from twin.config import Profile
    from twin.learning.histories import History
    from twin.studies.recording import Recording

Subject = Annotated[
    Path,
    typer.Argument(
        metavar="CONFIG", help="A configuration, or the folder of a wtte or ewma model."
    ),
]
ProfileName = Annotated[
    str | None, typer.Option("--profile", metavar="NAME", help="Which, if there are several.")
]


@reads_histories
def evaluate(
    path: Subject,
    recording: "Recording",
    profile_name: ProfileName = None,
    event_column: EventColumn = None,
    truth: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The life that each history had left at its last row."),
    ] = None,
    cap: Annotated[float | None, typer.Option(help="Count longer lives as this long.")] = None,
    alpha: Annotated[float, typer.Option(help="The accepted error, as a share.")] = 0.2,
    report: HtmlReport = None,
    as_json: JsonReport = False,
) -> None:
    """Judge forecasts on histories whose ends are known, and that no model learned from."""
    from twin.cli.output import present
    from twin.learning.histories import read_truths
    from twin.reports.evaluation import evaluation_sheet
    from twin.studies.evaluation import Evaluation
    from twin.studies.tracks import follow

    check_positive(cap=cap, alpha=alpha)
    check_report(report)
    if truth and event_column:
        raise UserError("give --truth for histories that stop early, or --event-column, not both")
    profile = _profile(path, profile_name)
    parts = _failed_histories(recording, profile, event_column)
    left = read_truths(truth, parts, recording.options) if truth else None
    with progress_bar("Forecasting", len(parts)) as bar:
        tracks = follow(profile, parts, left, lambda: bar(advance=1))
    evaluation = Evaluation(tracks, profile.policy, cap or math.inf, bool(truth), alpha)
    metrics = evaluation.metrics()
    present(evaluation_sheet(evaluation, metrics, profile.time_unit), metrics, report, as_json)


@may_read_histories
def backtest(
    path: Subject,
    recording: "Recording",
    profile_name: ProfileName = None,
    event_column: EventColumn = None,
    simulate: Annotated[
        Kind | None, typer.Option(help="Run these simulated parts, in place of files.")
    ] = None,
    parts: Annotated[int, typer.Option(min=2, max=10_000, help="How many to simulate.")] = 40,
    repair_cost: Annotated[
        float | None, typer.Option(min=0, help="Of a minimal repair, on top of its failure.")
    ] = None,
    confidence: Annotated[float, typer.Option(min=0.5, max=0.999, help="Of the intervals.")] = 0.95,
    seed: Seed = 0,
    report: HtmlReport = None,
    as_json: JsonReport = False,
) -> None:
    """What obeying the twin would have cost on lives that ran to failure, beside other policies."""
    from twin.cli.output import present
    from twin.common.strict_json import finite_or_none
    from twin.reports.backtest import backtest_sheet
    from twin.studies.backtesting import best_fixed_age, compared, contenders
    from twin.studies.simulated import simulated_histories, under_minimal_repair
    from twin.studies.tracks import follow

    check_report(report)
    if bool(recording.paths) == bool(simulate):
        raise UserError("give either FILE... or --simulate KIND")
    profile = _profile(path, profile_name)
    machines = fleets()[simulate](parts, seed) if simulate else {}
    if simulate:  # a second set, as this wears them out and minimal repair needs them new
        lives = simulated_histories(fleets()[simulate](parts, seed), profile)
    else:
        lives = _failed_histories(recording, profile, event_column)
    repairable = machines and all(each.part.scatter for each in machines.values())
    if repair_cost is not None and not repairable:
        warn("--repair-cost is ignored, except with --simulate fan, blower or blisk.")
    with progress_bar("Deciding", len(lives) * (2 if repairable else 1)) as bar:
        tracks = follow(profile, lives, tick=lambda: bar(advance=1))
        outcomes = contenders(tracks, profile.policy)
        if repairable:
            outcomes["minimal-repair"] = under_minimal_repair(
                profile, machines, repair_cost, seed, lambda: bar(advance=1)
            )
    result = {
        "policies": compared(outcomes, confidence, seed),
        "parts": len(tracks),
        "confidence": confidence,
        "fixed_age": finite_or_none(best_fixed_age(tracks, profile.policy)),
        "outside_training": sum(each.outside_training for each in tracks),
    }
    present(
        backtest_sheet(result, tracks, profile.policy, profile.time_unit), result, report, as_json
    )


def _profile(path: Path, name: str | None) -> "Profile":
    """Whatever the histories are called, it is the one that takes them."""
    log_to_stderr(logging.WARNING)
    if path.is_dir():
        return _profile_of_model(path)
    profiles = load(path).profiles
    if name is None and len(profiles) == 1:
        (name,) = profiles
    if name not in profiles:
        raise UserError(f"choose one of the profiles {', '.join(profiles)} with --profile")
    return profiles[name]


def _profile_of_model(folder: Path) -> "Profile":
    """It re-plans at every reading, and a failure costs ten replacements."""
    from twin.common.folders import opened_model
    from twin.config import Profile

    with opened_model(folder, ["wtte", "ewma"]) as (card, _):
        return Profile.model_validate(
            {
                "assets": ["*"],
                "time_unit": card["schedule"]["unit"],
                "step": card["schedule"]["period"],
                "models": {card["kind"]: {"kind": card["kind"], "path": folder}},
                "policy": {"kind": "age-replacement", "preventive_cost": 1, "failure_cost": 10},
            }
        )


def _failed_histories(
    recording: "Recording", profile: "Profile", event_column: str | None
) -> "list[History]":
    required = [*dict.fromkeys(profile.required_signals)]
    optional = [name for name in profile.signals if name not in required]
    found = histories(recording, profile.time_unit, required, event_column, optional)
    failed = [each for each in found if each.failed]
    if not failed:
        raise UserError("none of the histories ends in failure, so there is no truth to judge by")
    if len(failed) < len(found):
        warn(f"Only the {len(failed)} of {len(found)} histories that end in failure are used.")
    return failed
