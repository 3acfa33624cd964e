"""Finding the pages' files, and writing a page as one HTML file that needs no daemon or network."""

import base64
import re
from importlib.util import find_spec
from pathlib import Path

from twin.common.errors import UserError
from twin.common.strict_json import to_json

STATIC = Path(__file__).with_name("static")
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' data:; style-src 'unsafe-inline'; "
    "img-src data: blob:"
)


def plotly_script() -> Path:
    """Return the path of the Plotly script in the installed package, without importing it."""
    package = find_spec("plotly")
    assert package is not None
    return Path(str(package.origin)).with_name("package_data") / "plotly.min.js"


def write_page(path: Path, script: str, content: object) -> None:
    """Write one HTML file that holds all scripts, the styles and `content`.

    `script` names the module in STATIC that draws the page. It finds `content` as JSON in the
    element with the id "report".
    """
    # Escape every "<". Otherwise a "</script>" in an asset's name would end the script element.
    data = to_json(content).replace("<", "\\u003c")
    modules = {each.name: _data_url(each, "text/javascript") for each in STATIC.glob("*.js")}
    head = (
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f'<link rel="icon" href="{_data_url(STATIC / "icon.svg", "image/svg+xml")}">\n'
        f"<style>{(STATIC / 'style.css').read_text('utf-8')}</style>\n"
        f"<script>{plotly_script().read_text('utf-8')}</script>\n"
        f'<script type="application/json" id="report">{data}</script>\n'
        f'<script type="importmap">{to_json({"imports": modules})}</script>\n'
        f'<script type="module">import "{script}";</script>\n'
    )
    before, _, after = (STATIC / "index.html").read_text("utf-8").split("<!-- resources -->")
    try:
        path.write_text(before + head + after, "utf-8")
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from None


def _data_url(path: Path, media_type: str) -> str:
    """Return the file as a data URL, with its imports changed to use the import map.

    Relative imports would fail, because a data URL has no folder.
    """
    text = re.sub(r'from "\./', 'from "', path.read_text("utf-8"))
    return f"data:{media_type};base64,{base64.b64encode(text.encode()).decode()}"
