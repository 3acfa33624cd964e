"""`twin replay`, `twin load` and `twin publish`."""

import json
import logging
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from connectors import times
from twin.cli.common import (
    ConfigPath,
    JsonFlag,
    check_report,
    load,
    load_alone,
    log_to_stderr,
    warn,
)
from twin.cli.reading import progress, reads_files
from twin.common.errors import UserError
from twin.common.formatting import duration

if TYPE_CHECKING:
    from twin.studies.recording import Recording
    from twin.studies.replaying import Replayed


@reads_files
def replay(
    path: ConfigPath,
    recording: "Recording",
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write the dashboard's views.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run the twins over files, with no broker. The store is left alone."""
    from twin.studies.replaying import replay

    config = load(path)
    check_report(report)
    log_to_stderr(logging.WARNING)
    with progress(recording, config) as samples:
        results = replay(config, samples)
    if report:
        from twin.dashboard.report import write_report

        write_report(report, results, title=", ".join(file.name for file in recording.paths))
    _show(results, as_json)


@reads_files
def load_record(path: ConfigPath, recording: "Recording", as_json: JsonFlag = False) -> None:
    """Put a past record into the store, with the daemon stopped, so that twins start from it."""
    from twin.studies import replaying

    config = load_alone(path, "load the record before adding [cluster], or use `twin publish`")
    log_to_stderr(logging.WARNING)
    with progress(recording, config) as samples:
        results = replaying.load(config, samples)
    _show(results, as_json)


@reads_files
def publish(
    path: ConfigPath,
    recording: "Recording",
    speed: Annotated[
        float | None,
        typer.Option(help="Times faster than recorded; 1 is real time. [default: no pauses]"),
    ] = None,
) -> None:
    """Play files onto the broker, with their own times. With --rate, they start now."""
    from connectors.mqtt import Connection
    from connectors.playback import play_samples

    config = load(path)
    if speed is not None and not speed > 0:
        raise UserError("--speed should be positive")
    recording = replace(recording, start=times.now())
    with Connection(config.mqtt.broker) as bus, progress(recording, config) as samples:
        count = play_samples(samples, bus, config.mqtt.topics, speed)
    print(f"Published {count:,} samples to {config.mqtt.broker}.")


def _show(results: "list[Replayed]", as_json: bool) -> None:
    from twin.cli import tables

    for result in results:
        state, dropped = result.twin.state(), result.twin.dropped
        if as_json:
            print(json.dumps(state))
        else:
            rows = [
                (f"{kind} ({n})", result.last_alerts[kind]) for kind, n in result.alerts.items()
            ]
            if result.first_replace is not None:
                age = duration(result.first_replace, state["time_unit"])
                rows.insert(0, ("First 'replace'", f"at an age of {age}"))
            tables.console().print(tables.asset_table(state, rows), "")
        if not state["samples"]:
            warn(f"{state['asset']}: every value is missing.")
        if dropped:
            warn(
                f"{state['asset']}: left out {dropped:,} rows that were repeats or out of "
                "order. The profile's reorder_seconds sorts rows; --rate ignores their times."
            )
