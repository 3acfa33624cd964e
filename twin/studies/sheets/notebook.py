"""A sheet's sentences and tables, as HTML for a notebook and as text for `repr`."""

from collections.abc import Sequence
from html import escape

from twin.studies.sheets.sheet import Sheet, Table

_MOST_ROWS = 30
_WORDS = "padding: 0.3em 0.6em; text-align: left"
_FIGURES = "padding: 0.3em 0.6em; text-align: right; white-space: nowrap"

# Jupyter and Colab would set the text between two dollar signs as mathematics.
_WRAPPER = '<div class="tex2jax_ignore mathjax_ignore">{}</div>'


def as_html(sheet: Sheet, warnings: Sequence[str] = ()) -> str:
    """A fragment of HTML with no scripts, in which all text is escaped."""
    parts = [f"<h4>{escape(sheet.title)}</h4>"]
    parts += [f"<p><strong>Warning:</strong> {escape(each)}</p>" for each in warnings]
    parts += [f'<p style="white-space: pre-wrap">{escape(each)}</p>' for each in sheet.notes]
    for table in sheet.tables:
        heading = _html_row(table, table.columns, "th")
        body = "".join(_html_row(table, row, "td") for row in table.rows[:_MOST_ROWS])
        parts.append(
            f"<table><caption>{escape(_caption(table))}</caption>"
            f"<thead>{heading}</thead><tbody>{body}</tbody></table>"
        )
    if sheet.paste:
        parts.append(f"<pre>{escape(sheet.paste)}</pre>")
    return _WRAPPER.format("\n".join(parts))


def as_text(sheet: Sheet, warnings: Sequence[str] = ()) -> str:
    """Plain text, with each table's columns aligned."""
    lines = [*(f"Warning: {each}" for each in warnings), *sheet.notes]
    for table in sheet.tables:
        rows = [table.columns, *table.rows[:_MOST_ROWS]]
        formats = [
            f"{'<' if table.aligns_left(at) else '>'}{max(map(len, column))}"
            for at, column in enumerate(zip(*rows, strict=True))
        ]
        lines += ["", _caption(table)]
        lines += ["  ".join(map(format, row, formats)).rstrip() for row in rows]
    if sheet.paste:
        lines += ["", sheet.paste]
    return "\n".join(lines)


def _caption(table: Table) -> str:
    if len(table.rows) <= _MOST_ROWS:
        return table.title
    return f"{table.title} (the first {_MOST_ROWS} of {len(table.rows):,})"


def _html_row(table: Table, cells: Sequence[str], tag: str) -> str:
    styles = (_WORDS if table.aligns_left(at) else _FIGURES for at in range(len(cells)))
    inner = (
        f'<{tag} style="{style}">{escape(cell)}</{tag}>'
        for style, cell in zip(styles, cells, strict=True)
    )
    return f"<tr>{''.join(inner)}</tr>"
