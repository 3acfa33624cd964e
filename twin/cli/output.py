"""A result on the terminal, as JSON or in a report."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from twin.cli.tables import console
from twin.dashboard.report import write_sheet
from twin.reports.sheet import Sheet


def _print_sheet(sheet: Sheet) -> None:
    out = console()
    for note in sheet.notes:
        out.print(Text(note), soft_wrap=True)
    for each in sheet.tables:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
        for at, heading in enumerate(each.columns):
            worded = any(len(row[at]) > 24 for row in each.rows)
            table.add_column(Text(heading), justify="left" if not at or worded else "right")
        for row in each.rows:
            table.add_row(*map(Text, row))
        out.print(Text(f"\n{each.title}", "bold"))
        out.print(table)
    if sheet.paste:
        print(f"\n# For the model's table in the configuration:\n{sheet.paste}")


def present(sheet: Sheet, data: Mapping[str, Any], report: Path | None, as_json: bool) -> None:
    """A result, in whichever forms were asked for."""
    if as_json:
        print(json.dumps(data, allow_nan=False))
    else:
        _print_sheet(sheet)
    if report:
        write_sheet(report, sheet)
