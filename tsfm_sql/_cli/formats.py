"""A relation as lines of text: a table to read, or CSV, JSON or Markdown to pass on."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from functools import partial

import duckdb
from duckdb import DuckDBPyRelation

from tsfm_sql._base.quoting import literal
from tsfm_sql._cli.console import printable

_FLOATS = ("float", "double")
_NUMBERS = re.compile(r"u?(tiny|small|big|huge)int|u?integer|decimal|float|double")
# A spreadsheet runs a cell that starts so, unless it is just a signed number.
_FORMULA = r"^([=@\t\r]|[+-].*[^0-9.])"


def _table(relation: DuckDBPyRelation) -> Iterator[str]:
    header, *rows = _grid(relation, printable)
    yield "  ".join(header).rstrip() + "\n"
    yield "  ".join("-" * _width(name) for name in header) + "\n"
    for row in rows:
        yield "  ".join(row).rstrip() + "\n"


def _markdown(relation: DuckDBPyRelation) -> Iterator[str]:
    header, *rows = _grid(relation, _escape_markdown)
    rule = [
        "-" * max(_width(name) - 1, 1) + (":" if _NUMBERS.fullmatch(type_.id) else "-")
        for name, type_ in zip(header, relation.types, strict=True)
    ]
    for row in (header, rule, *rows):
        yield f"| {' | '.join(row)} |\n"


def _escape_markdown(text: str) -> str:
    # An underscore inside a word is plain text already, and column names are full of them.
    return re.sub(r"[\\|*`<&~]|\](?=[(\[])|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(text))


def _grid(relation: DuckDBPyRelation, escape: Callable[[str], str]) -> list[tuple[str, ...]]:
    """The header and every row, as cells padded to their column's width."""
    selected = [
        f"#{at}" if type_.id in _FLOATS else f"#{at}::VARCHAR" for at, type_ in enumerate(relation.types, 1)
    ]
    rows = relation.project(", ".join(selected)).fetchall()
    columns = []
    for at, (name, type_) in enumerate(zip(relation.columns, relation.types, strict=True)):
        cells = [escape(_cell(row[at])) for row in rows]
        is_number = bool(_NUMBERS.fullmatch(type_.id))
        cells = [escape(name), *(_align_points(cells) if is_number else cells)]
        width = max(map(_width, cells))
        padding = [" " * (width - _width(cell)) for cell in cells]
        columns.append(
            [pad + cell if is_number else cell + pad for cell, pad in zip(cells, padding, strict=True)]
        )
    return list(zip(*columns, strict=True))


def _cell(value: str | float | None) -> str:
    """A float gets three decimals, and more where it needs them to show three digits."""
    if value is None:
        return "NULL"
    if isinstance(value, str):
        return value
    if value == 0 or not math.isfinite(value) or 0.1 <= abs(value) < 1e15:
        return f"{value:.3f}"
    return f"{value:#.3g}" if 1e-4 <= abs(value) < 0.1 else f"{value:.3e}"


def _align_points(numbers: list[str]) -> list[str]:
    decimals = [len(number.partition(".")[2]) for number in numbers]
    most = max(decimals, default=0)
    return [number + " " * (most - own if own else 0) for number, own in zip(numbers, decimals, strict=True)]


def _width(text: str) -> int:
    """The columns that text takes in a terminal."""
    if text.isascii():
        return len(text)
    return sum((unicodedata.east_asian_width(c) in "WF") + (not unicodedata.combining(c)) for c in text)


def _delimited(relation: DuckDBPyRelation, delimiter: str) -> Iterator[str]:
    fields = [
        f"coalesce(#{at}::VARCHAR, '')" if _NUMBERS.fullmatch(type_.id) else _text_field(f"#{at}")
        for at, type_ in enumerate(relation.types, 1)
    ]
    rows = _lines(relation.project(f"concat_ws('{delimiter}', {', '.join(fields)})"))
    names = duckdb.execute(f"SELECT {_text_field('name')} FROM unnest({literal(relation.columns)}) t(name)")
    yield delimiter.join(name for (name,) in names.fetchall()) + "\n"
    yield from rows


def _text_field(value: str) -> str:
    """SQL for a CSV field that a spreadsheet shows as text, whichever delimiter it splits on."""
    text = f"regexp_replace(coalesce({value}::VARCHAR, ''), {literal(_FORMULA)}, '''\\1', 's')"
    quoted = f"""'"' || replace({text}, '"', '""') || '"'"""
    return f"""if(regexp_matches({text}, '[,;"\\t\\r\\n]'), {quoted}, {text})"""


def _json_lines(relation: DuckDBPyRelation) -> Iterator[str]:
    pairs = ", ".join(f"{literal(name)}, #{at}" for at, name in enumerate(relation.columns, 1))
    for line in _lines(relation.project(f"json_object({pairs})")):
        yield _strict_json(line) if "NaN" in line or "Infinity" in line else line


def _strict_json(text: str) -> str:
    """JSON has no NaN, which means missing, and no infinity, which becomes text."""
    spelled = {"NaN": "null", "Infinity": '"Infinity"', "-Infinity": '"-Infinity"'}
    return re.sub(r'"(?:\\.|[^"\\])*"|NaN|-?Infinity', lambda token: spelled.get(token[0], token[0]), text)


def _json(relation: DuckDBPyRelation) -> Iterator[str]:
    before = "[\n"
    for line in _json_lines(relation):
        yield f"{before}  {line.rstrip()}"
        before = ",\n"
    yield "[]\n" if before == "[\n" else "\n]\n"


def _lines(relation: DuckDBPyRelation) -> Iterator[str]:
    """The only column of a relation, a line per row. It runs now, so a failure prints nothing."""
    batches = relation.to_arrow_table().to_batches(max_chunksize=10_000)
    return (f"{line}\n" for batch in batches for line in batch.column(0).to_pylist())


FORMATS: dict[str, Callable[[DuckDBPyRelation], Iterator[str]]] = {
    "table": _table,
    "csv": partial(_delimited, delimiter=","),
    "tsv": partial(_delimited, delimiter="\t"),
    "json": _json,
    "jsonl": _json_lines,
    "markdown": _markdown,
}
