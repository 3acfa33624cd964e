"""Results as HTML files, drawn by the dashboard's scripts."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from twin.dashboard.standalone import write_page
from twin.dashboard.views import asset_view
from twin.reports.sheet import Sheet
from twin.studies.replaying import Replayed


def write_report(path: Path, results: Sequence[Replayed], title: str) -> None:
    assets = [asset_view(each.twin) | {"history": each.history()} for each in results]
    write_page(path, "app.js", {"title": title, "assets": assets})


def write_sheet(path: Path, sheet: Sheet) -> None:
    write_page(path, "sheet.js", asdict(sheet))
