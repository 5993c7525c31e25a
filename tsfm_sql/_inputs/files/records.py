"""JSON: an array of records, JSON Lines, or one object that holds a table."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import duckdb

from tsfm_sql._base.errors import InputError
from tsfm_sql._base.messages import one_line
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql._inputs.files.content import lines
from tsfm_sql._inputs.files.file import File
from tsfm_sql._inputs.files.paths import Part, scan
from tsfm_sql._inputs.files.purpose import Purpose
from tsfm_sql._inputs.files.scratch import Scratch
from tsfm_sql._inputs.files.sheet import Sheet, column_names

# Types that JSON itself states. The rest is DuckDB's guess at text, which may take 01-02-2024 either way.
_STATED_TYPES = ("bigint", "ubigint", "double", "boolean", "list", "struct")
_DETECT = "records := true, union_by_name := true, sample_size := -1, map_inference_threshold := -1"


def read(label: str, parts: Sequence[Part], file: File, purpose: Purpose, scratch: Scratch) -> Sheet:
    """JSON's own numbers and lists keep their types. Its strings are text, read as in a CSV file."""
    parts = [_as_records(part, file, scratch) for part in parts]
    try:
        detected = scratch.con.sql(scan("read_json", parts, _DETECT))
    except (duckdb.InvalidInputException, duckdb.BinderException) as error:
        cause = one_line(error).split(" Try ")[0]
        for part in parts:
            cause = cause.replace(str(part.path.absolute()), part.label)
        raise InputError(f"{label}: not a JSON array of records, nor JSON Lines: {cause}") from None
    types = {
        key: str(type_) if type_.id in _STATED_TYPES or str(type_) == "JSON" else "VARCHAR"
        for key, type_ in zip(detected.columns, detected.types, strict=True)
    }
    options = f"records := true, columns := {literal(types)}"
    names = column_names(label, detected.columns, purpose)
    kinds = purpose.kinds(names)
    raw = scan("read_json", parts, options, names)
    selected = []
    for at, (name, type_) in enumerate(zip(names, types.values(), strict=True), 1):
        value = _mixed_as_text(f"#{at}") if type_ == "JSON" else f"#{at}"
        if kinds[name] == "time" and type_.endswith("BIGINT") and _is_epoch_ms(scratch, raw, value):
            value = f"epoch_ms({value}::BIGINT)"
        selected.append(f"{value} AS {identifier(name)}")
    own = ", ".join(selected)
    alone = {part.label: f"SELECT {own} FROM ({scan('read_json', [part], options)})" for part in parts}
    selected += map(identifier, scratch.con.sql(raw).columns[len(names) :])
    return Sheet(
        label, f"SELECT {', '.join(selected)} FROM ({raw})", partial(_locate, scratch, label, alone), names
    )


def _as_records(part: Part, file: File, scratch: Scratch) -> Part:
    """A copy in UTF-8 that holds records. JSON's reader is quick enough that one more pass costs little."""
    copy = replace(part, path=scratch.new_path())
    with copy.path.open("w", encoding="utf-8") as target:
        target.writelines(lines(part, file.encoding))
    with copy.path.open(encoding="utf-8") as text:
        head = list(islice(filter(str.strip, text), 2))
    if not head:
        raise InputError(f"{part.label}: the file is empty")
    if head[0].lstrip().startswith("{") and (len(head) == 1 or _parse(head[0]) is None):
        document = _parse(copy.path.read_text(encoding="utf-8"))
        if document is not None:
            copy.path.write_text(json.dumps(_records(part.label, document)), encoding="utf-8")
    return copy


def _parse(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _records(label: str, document: dict[str, Any]) -> list[Any]:
    """The rows of one object: in any of pandas' orientations, as lists by column, or under one key."""
    values = list(document.values())
    tables = [key for key, value in document.items() if isinstance(value, list) and _all_are(dict, value)]
    if len(tables) > 1:
        raise InputError(f"{label} holds several tables, {', '.join(tables)}: save each in a file of its own")
    if tables:
        return list(document[tables[0]])
    try:
        if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
            return [dict(zip(document["columns"], row, strict=True)) for row in document["data"]]
        if _all_are(list, values):
            return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]
    except (ValueError, TypeError):
        raise InputError(f"{label}: its lists differ in length. Keys found: {', '.join(document)}") from None
    if not _all_are(dict, values):
        return [document]
    if all(key.isdigit() for key in document):
        return values
    index = dict.fromkeys(key for column in values for key in column)
    return [{name: column.get(key) for name, column in document.items()} for key in index]


def _all_are(type_: type, values: list[Any]) -> bool:
    return bool(values) and all(isinstance(value, type_) for value in values)


def _mixed_as_text(value: str) -> str:
    """A number among strings gets a fourth decimal, so that 1.234 cannot pass for a thousand and more."""
    text = f"({value} ->> '$')"
    return rf"if(json_type({value}) = 'DOUBLE', regexp_replace({text}, '\.\d{{3}}$', '\00'), {text})"


def _is_epoch_ms(scratch: Scratch, rows: str, value: str) -> bool:
    """pandas writes times as milliseconds since 1970 unless told otherwise."""
    test = f"SELECT bool_and({value} % 1000 = 0) AND max(abs({value})) BETWEEN 1e10 AND 1e13 FROM ({rows})"
    return scratch.con.sql(test).fetchall() == [(True,)]


def _locate(scratch: Scratch, label: str, queries: dict[str, str], column: str, text: str) -> str:
    for name, rows in queries.items():
        records = scratch.con.sql(rows)
        if column in records.columns:
            cells = records.select(f"coalesce(trim({identifier(column)}::VARCHAR), '')").to_arrow_table()
            if (at := cells.column(0).index(text).as_py()) >= 0:
                return f"{name}, record {at + 1}"
    return label
