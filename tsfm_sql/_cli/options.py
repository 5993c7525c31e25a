"""Options that several subcommands share. Their names are the macros' parameters, with dashes."""

import argparse
import ast
import csv
import json
import re
from contextlib import suppress
from typing import Any, get_args

from tsfm_sql._base.errors import InputError
from tsfm_sql._cli import database
from tsfm_sql._inputs.files import STDIN, File
from tsfm_sql._pipeline.options import PREPARING, Gaps, How, Label, Unforecast

_COLUMNS = {
    "id_col": "the column or columns that identify a series",
    "time_col": "the column of times",
    "target_col": "the column of actual values",
    "cutoff_col": "the column of cutoffs",
    "model_col": "the column of model names",
    "models": "the models to read (default: all)",
}
_SCORING = (
    *("season", "level", "baseline", "common_only", "weight_col", "gaps", "cutoff", "keep_fitted"),
    *("weight_by", "skip_leading_zeros", "transform", "unforecast"),
    *PREPARING,
)
_READING = {
    "date_order": ("dmy|mdy|ymd", "the order of dates such as 01/02/2024"),
    "decimal": (".|,", "the decimal mark"),
    "encoding": ("NAME", "the text encoding, such as cp1251"),
    "sheet": ("NAME", "the sheet of a workbook"),
}


def names(text: str) -> list[str]:
    """A comma-separated list. A name that holds a comma goes in double quotes, as in CSV."""
    return [name.strip() for name in next(csv.reader([text], skipinitialspace=True), []) if name.strip()]


def numbers(text: str) -> list[float]:
    try:
        return [float(item) for item in names(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers such as 0.1,0.9, not {text!r}") from None


def add_names(parser: argparse._ActionsContainer, flag: str, help: str) -> None:
    """An option that takes a list: `--flag a,b` or `--flag a --flag b`."""
    parser.add_argument(flag, type=names, action="extend", metavar="A,B", help=help)


def add_metrics(parser: argparse.ArgumentParser, default: str) -> None:
    help = f"{default}. Put a metric of your own, 'NAME = SQL', last or in a --metrics of its own"
    parser.add_argument("--metrics", type=_metrics, action="extend", metavar="A,B", help=help)


def _metrics(text: str) -> list[str]:
    """The SQL of a metric may hold commas."""
    listed, comma, _ = text.partition("=")[0].rpartition(",")
    return [*names(listed), text[len(listed + comma) :].strip()] if "=" in text else names(text)


def add_season(parser: argparse.ArgumentParser) -> None:
    help = "the seasonal period for MASE, such as 7, or a column that holds it (default: inferred)"
    parser.add_argument("--season", type=season, metavar="N|NAME", help=help)


def season(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def add_gaps(parser: argparse.ArgumentParser) -> None:
    help = "an absent row of the actuals is a missing value (the default), or zero; rows closes the gaps"
    parser.add_argument("--gaps", choices=get_args(Gaps), default="missing", help=help)


def add_cutoff(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--cutoff", metavar="TIME", help="the last time known, if no column has the cutoff")


def add_matching(parser: argparse.ArgumentParser, default_baseline: str = "none") -> None:
    """The options that say how to make the points. `scoring` reads them back."""
    add_season(parser)
    add_gaps(parser)
    add_cutoff(parser)
    parser.add_argument("--keep-fitted", action="store_true", help="score fitted values too")
    parser.add_argument(
        "--level", type=float, help="the interval to score, as 80 or 0.8 (default: the widest)"
    )
    parser.add_argument(
        "--baseline",
        metavar="MODEL",
        help=f"a model, or naive, seasonal_naive, drift, naive2 (default: {default_baseline})",
    )
    parser.add_argument(
        "--skip-leading-zeros", action="store_true", help="start each history at its first sale"
    )
    parser.add_argument("--transform", choices=["log1p", "sqrt"], help="score on this scale")
    parser.add_argument(
        "--unforecast",
        choices=get_args(Unforecast),
        default="ignore",
        help="with zero, score the actuals of series that nobody forecast against 0 (default: ignore)",
    )
    group = parser.add_argument_group("preparing the actuals")
    group.add_argument(
        "--resample", choices=get_args(How), help="sum or average them to the forecasts' periods"
    )
    add_period_options(group)
    add_release(group)


def add_period_options(parser: argparse._ActionsContainer, label: Label | None = None) -> None:
    help = "a period is dated by its first day, or by its last (default: start)"
    parser.add_argument("--label", choices=get_args(Label), default=label, help=help)
    help = "the zone whose days the periods follow, such as Europe/Berlin (default: this machine's)"
    parser.add_argument("--time-zone", metavar="NAME", help=help)


def add_release(parser: argparse._ActionsContainer, default: str | None = None) -> None:
    help = "which revision to use: latest (the default), first, the N-th, or the latest by a date"
    parser.add_argument("--release", default=default, metavar="WHICH", help=help)
    help = "the column of publication dates (default: as_of, vintage or vintage_date)"
    parser.add_argument("--as-of-col", metavar="NAME", help=help)


def add_scoring(parser: argparse.ArgumentParser, default_baseline: str = "none") -> None:
    """Those, and the options that say how to score."""
    add_matching(parser, default_baseline)
    parser.add_argument("--common-only", action="store_true", help="score only points that every model has")
    parser.add_argument("--weight-col", metavar="NAME", help="the weights of weighted_mae")
    add_weights_and_options(parser)


def add_weights_and_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--weight-by",
        type=_weights,
        metavar="NAME|W,W",
        help="weigh every metric by a column, or by a weight for each step ahead",
    )
    parser.add_argument(
        "--options",
        type=key_values,
        action="extend",
        default=[],
        metavar="KEY=VALUE,...",
        help="the metrics' own parameters, such as norm=mean,radius=2",
    )


def scoring(args: argparse.Namespace) -> dict[str, Any]:
    """The options from `add_scoring` or `add_matching`, and `add_columns`, as keyword arguments."""
    given = {name: getattr(args, name) for name in _SCORING if name in args}
    return given | ({"options": dict(args.options)} if "options" in args else {}) | columns(args)


def _weights(text: str) -> str | list[float]:
    """Numbers are weights by step, and anything else is a column's name."""
    try:
        return [float(each) for each in text.split(",")]
    except ValueError:
        return text


def key_values(text: str) -> list[tuple[str, object]]:
    pairs: list[tuple[str, object]] = []
    for item in items(text):
        key, equals, value = map(str.strip, item.partition("="))
        if not (key and equals):
            raise argparse.ArgumentTypeError(f"expected KEY=VALUE, such as norm=mean, not {item!r}")
        pairs.append((key, _value(value)))
    return pairs


def items(text: str) -> list[str]:
    """As `names`, but a comma within brackets or double quotes parts nothing."""
    found, depth = [""], 0
    for piece in re.findall(r'"(?:[^"]|"")*"|.', text, re.DOTALL):
        depth += (piece in "([{") - (piece in ")]}")
        if piece == "," and depth <= 0:
            found.append("")
        else:
            found[-1] += piece
    return [names(item)[0] if item[0] == '"' else item for item in map(str.strip, found) if item.strip('" ')]


def _value(text: str) -> object:
    """A number, a truth value or a list, as Python or JSON writes it. Anything else is text."""
    for read in (ast.literal_eval, lambda text: json.loads(text.lower())):
        with suppress(ValueError, SyntaxError, TypeError):
            return read(text)
    return text


def add_forecasts_and_actuals(parser: argparse.ArgumentParser) -> None:
    """The two sources, with the options that say how to read them."""
    parser.add_argument("forecasts", metavar="FORECASTS", help="a file, folder or quoted glob; - for stdin")
    parser.add_argument("actuals", metavar="ACTUALS", nargs="?", help="the same, unless FORECASTS holds them")
    add_columns(parser)
    add_reading(parser)


def add_columns(parser: argparse.ArgumentParser, *only: str) -> None:
    """`--id-col` and its like: all of them, or only those named. `columns` reads them back."""
    group = parser.add_argument_group("columns", "needed only where the names are not the usual ones")
    for name in only or _COLUMNS:
        if name in ("id_col", "models"):
            add_names(group, flag(name), _COLUMNS[name])
        else:
            group.add_argument(flag(name), metavar="NAME", help=_COLUMNS[name])


def columns(args: argparse.Namespace) -> dict[str, Any]:
    """The options from `add_columns`, as keyword arguments."""
    return {name: getattr(args, name) for name in _COLUMNS if name in args}


def add_reading(parser: argparse.ArgumentParser) -> None:
    """`--date-order` and its like. `files` applies them."""
    group = parser.add_argument_group(
        "reading files",
        "needed only where a file is ambiguous; give one for all files, or one for each in turn",
    )
    for name, (metavar, help) in _READING.items():
        group.add_argument(flag(name), action="append", metavar=metavar, help=help)


def files(args: argparse.Namespace, *paths: str | None) -> list[Any]:
    """Each path as a `File` with its options from `add_reading`. None, and a table of `--database`, stay."""
    count = sum(path is not None for path in paths)
    if paths.count(STDIN) > 1:
        raise InputError("only one of the files can be stdin")
    given = {name: values for name in _READING if (values := getattr(args, name))}
    for name, values in given.items():
        if len(values) not in (1, count):
            raise InputError(
                f"{flag(name)} is given {len(values)} times: give it once, or once for each file"
            )
    tables = database.tables_among(args.database, list(filter(None, paths))) if args.database else set()
    return [
        path
        if path is None or path in tables
        else File(path, **{name: each[at % len(each)] for name, each in given.items()})
        for at, path in enumerate(paths)
    ]


def flag(name: str) -> str:
    """The option that stands for a parameter."""
    return "--" + name.replace("_", "-")
