"""A command for each problem, with a flag for each of its settings."""

import ast
import functools
import inspect
import itertools
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from twin.cli.common import HtmlReport, JsonReport, check_report
from twin.cli.output import present
from twin.cli.problems import PROBLEMS
from twin.cli.problems.base import Answer, Problem
from twin.cli.problems.sweep import swept
from twin.common.errors import UserError
from twin.common.settings import Settings, explain
from twin.config.loading import read_toml

_UNFLAGGED = "kind", "notice", "others", "stages", "materials"


def plan_app() -> typer.Typer:
    app = typer.Typer(
        help="Plan maintenance from stated lives and costs, all in one unit of time.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name, kind in PROBLEMS.items():
        app.command(name, help=kind.__doc__)(_command(kind))
    return app


def _command(kind: type[Problem]) -> Any:
    def command(
        *,
        file: Annotated[
            Path | None,
            typer.Argument(metavar="FILE.toml", help="The flags' settings, which they override."),
        ] = None,
        sweep: Annotated[
            list[str] | None,
            typer.Option(metavar="KEY[=A,B]", help="Solve again with other values of any number."),
        ] = None,
        report: HtmlReport = None,
        as_json: JsonReport = False,
        **flags: str | None,
    ) -> None:
        check_report(report)
        given = {name: _value(text) for name, text in flags.items() if text is not None}
        data = (read_toml(file) if file else {}) | given

        def solve(data: dict[str, Any]) -> Answer:
            try:
                folder = file.absolute().parent if file else Path()
                return kind.model_validate(data, context={"folder": folder}).solve()
            except ValidationError as error:
                raise UserError("; ".join(explain(error, data))) from None

        answer = solve(data)
        for each in sweep or []:
            answer = swept(answer, data, each, solve)
        present(answer.sheet, answer.data, report, as_json)

    file, *options, _ = inspect.signature(command).parameters.values()
    parameters = [file, *_flags(kind), *options]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    return command


def _flags(kind: type[Problem]) -> list[inspect.Parameter]:
    flags, helps = [], _docstrings(kind)
    for name, field in sorted(
        kind.model_fields.items(), key=lambda item: not item[1].is_required()
    ):
        if name not in _UNFLAGGED:
            default = "needed" if field.is_required() else field.default
            note = f"({default})" if default else ""
            option = typer.Option(metavar="VALUE", help=f"{helps.get(name, '')} {note}".strip())
            flag = inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None)
            flags.append(flag.replace(annotation=Annotated[str | None, option]))
    return flags


def _docstrings(kind: type[Problem]) -> dict[str, str]:
    """Of its fields. Pydantic could find them, but at a cost to every start of the daemon."""
    found = {}
    for each in reversed([each for each in kind.__mro__ if issubclass(each, Settings)]):
        for statement, following in itertools.pairwise(_classes(each.__module__)[each.__name__]):
            match statement, following:
                case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[name] = text
    return found


@functools.cache
def _classes(module: str) -> dict[str, list[ast.stmt]]:
    body = ast.parse(inspect.getsource(sys.modules[module])).body
    return {each.name: each.body for each in body if isinstance(each, ast.ClassDef)}


def _value(text: str) -> Any:
    """
    >>> _value("2.5"), _value("1,2"), _value("weibull:shape=2,scale=40"), _value("a.csv")
    (2.5, [1, 2], {'kind': 'weibull', 'shape': 2, 'scale': 40}, 'a.csv')
    """
    if "=" in text:
        kind, _, pairs = text.partition(":") if ":" in text.partition("=")[0] else ("", "", text)
        table = {
            key.strip(): _value(x) for key, _, x in (p.partition("=") for p in pairs.split(","))
        }
        return {"kind": kind.strip(), **table} if kind else table
    if "," in text:
        return [*map(_value, text.split(","))]
    for number in int, float:
        with suppress(ValueError):
            return number(text)
    return text.strip()
