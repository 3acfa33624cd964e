"""Results as HTML files, drawn by the dashboard's scripts."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from twin.dashboard.standalone import write_page
from twin.dashboard.views import asset_view
from twin.studies.runs.playback import ReplayedAsset
from twin.studies.sheets.sheet import Sheet


def write_report(path: Path, results: Sequence[ReplayedAsset], title: str) -> None:
    """Write the dashboard's views of the replayed assets, as one page that needs no daemon."""
    assets = [asset_view(each.twin) | {"history": each.history()} for each in results]
    write_page(path, "app.js", {"title": title, "assets": assets})


def write_sheet(path: Path, sheet: Sheet) -> None:
    """Write a result's sentences, tables and charts, as one page that needs no network."""
    write_page(path, "sheet.js", asdict(sheet))
