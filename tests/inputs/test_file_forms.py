"""Each way of saving a table gives the scores of the clean one, as forecasts and as actuals."""

import bz2
import csv
import gzip
import io
import json
import warnings
from datetime import date

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tsfm_sql

# Three ids that only their text tells apart, in rows that cross a month's end.
IDS = ["007", "7", "NA"]
DAYS = [date(2024, 1, 30), date(2024, 1, 31), date(2024, 2, 1), date(2024, 2, 2)]
TABLES = {
    "actuals": [
        ["unique_id", "ds", "y", "région"],
        *(
            [id_, day, y, "Sud, côte"]
            for id_ in IDS
            for day, y in zip(DAYS, [-10.5, 9.5, 1234.5, None], strict=True)
        ),
    ],
    "forecasts": [
        ["unique_id", "ds", "Modèle", "ets"],
        *([id_, DAYS[2], 1244.5 + 10 * at, None if at else -2000] for at, id_ in enumerate(IDS)),
        *([id_, DAYS[3], 1.25, 2] for id_ in IDS),
    ],
}
# Every series has the naive error 20. Modèle is off by 10, 20 and 30; ets has one value, off by 3234.5.
SCORES = [
    *(("ets", id_, None if at else 3234.5, None if at else 3234.5 / 20) for at, id_ in enumerate(IDS)),
    *(("modèle", id_, 10 * at, 10 * at / 20) for at, id_ in enumerate(IDS, 1)),
]


def spell(rows, number=str, day="%Y-%m-%d", missing=""):
    def cell(value):
        if isinstance(value, date):
            return value.strftime(day)
        return missing if value is None else value if isinstance(value, str) else number(value)

    return [[cell(value) for value in row] for row in rows]


def text(rows, delimiter=",", lineterminator="\n", quoting=csv.QUOTE_MINIMAL, **spelling):
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=delimiter, lineterminator=lineterminator, quoting=quoting)
    writer.writerows(spell(rows, **spelling))
    return buffer.getvalue()


def frame(rows):
    return pd.DataFrame(rows[1:], columns=rows[0]).astype({"ds": "datetime64[ns]"})


def records(rows):
    return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]


def workbook(*sheets):
    book = openpyxl.Workbook()
    for at, rows in enumerate(sheets):
        sheet = book.create_sheet() if at else book.active
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def parquet(rows):
    pq.write_table(pa.Table.from_pylist(records(rows)), buffer := io.BytesIO())
    return buffer.getvalue()


def by_series(write, name):
    """A folder as Spark writes it, whose files lack the column that their folders' names hold."""
    return lambda rows: {
        "_SUCCESS": "",
        **{
            f"unique_id={id_}/year=2024/{name}": write(
                [row[1:] for row in rows if row[0] in ("unique_id", id_)]
            )
            for id_ in IDS
        },
    }


def grouped(thousands, mark):
    return lambda value: f"{value:,}".translate(str.maketrans({",": thousands, ".": mark}))


def accounting(value):
    return f"(${-value:,.2f})" if value < 0 else f"${value:,.2f}"


TITLE = [["Sales, by day"], ["Date", "2024-02-03"], []]
FORMS = {
    "plain.csv": text,
    "plain.tsv": lambda rows: text(rows, "\t"),
    "bars.txt": lambda rows: text(rows, "|"),
    "no extension": text,
    "CAPITALS.CSV": text,
    "it's [1] *; DROP TABLE t --.v1.2.csv": text,
    "packed.csv.gz": lambda rows: gzip.compress(text(rows).encode()),
    "packed.csv.bz2": lambda rows: bz2.compress(text(rows).encode()),
    "byte-order mark.csv": lambda rows: text(rows, quoting=csv.QUOTE_ALL).encode("utf-8-sig"),
    "utf-16.txt": lambda rows: text(rows, "\t", "\r\n").encode("utf-16"),
    "utf-16 without a mark.csv": lambda rows: text(rows).encode("utf-16-be"),
    "windows-1252.csv": lambda rows: text(rows).encode("cp1252"),
    "mixed line ends.csv": lambda rows: text(rows).replace("\n", "\r\n", 2),
    "decimal commas.csv": lambda rows: text(rows, ";", number=grouped("", ",")),
    "thousands commas.csv": lambda rows: text(rows, number=grouped(",", ".")),
    "thousands points.csv": lambda rows: text(rows, ";", number=grouped(".", ",")),
    "thousands spaces.csv": lambda rows: text(rows, ";", number=grouped("\u202f", ",")),
    "accounting.csv": lambda rows: text(rows, number=accounting),
    "month names.csv": lambda rows: text(rows, day="%b %d, %Y"),
    "year first.csv": lambda rows: text(rows, day="%Y/%m/%d %I:%M %p"),
    "title.csv": lambda rows: text(TITLE + rows),
    "excel's sep line.csv": lambda rows: "sep=;\n" + text(rows, ";"),
    "empty rows.csv": lambda rows: text([[], *rows[:2], [], [" "], [""] * 4, *rows[2:], [""] * 4]),
    "totals.csv": lambda rows: text([*rows, ["Total", None, 9999, 9999]]),
    "padded.csv": lambda rows: text([[f" {cell} " for cell in row] for row in spell(rows)]),
    "upper-case header.csv": lambda rows: text([[name.upper() for name in rows[0]], *rows[1:]]),
    "trailing delimiter.csv": lambda rows: text([[*row, ""] for row in rows]),
    "NA.csv": lambda rows: text(rows, missing="NA"),
    "#N-A.csv": lambda rows: text(rows, missing="#N/A"),
    "pandas index.csv": lambda rows: frame(rows).to_csv(),
    "records.json": lambda rows: json.dumps(records(rows), default=str, indent=1),
    "lines.jsonl": lambda rows: frame(rows).to_json(orient="records", lines=True, date_format="iso"),
    "strings.json": lambda rows: json.dumps(records(spell(rows, missing="n/a"))).encode("utf-16"),
    "packed.jsonl.gz": lambda rows: gzip.compress(frame(rows).to_json(orient="records", lines=True).encode()),
    "pandas default.json": lambda rows: frame(rows).to_json(),
    "pandas split.json": lambda rows: frame(rows).to_json(orient="split"),
    "pandas table.json": lambda rows: frame(rows).to_json(orient="table"),
    "lists.json": lambda rows: json.dumps(frame(rows).to_dict("list"), default=str),
    "plain.xlsx": workbook,
    "notes, title and margin.xlsx": lambda rows: workbook(
        [["Notes"]], [[None, *row] for row in TITLE + rows]
    ),
    "text.xlsx": lambda rows: workbook(spell(rows, number=grouped(".", ","), missing="#N/A")),
    "pandas index.parquet": lambda rows: frame(rows).to_parquet(index=True),
    "partitioned parquet": by_series(parquet, "part-0.parquet"),
    "partitioned csv": by_series(text, "part-0.csv"),
    "mixed folder": lambda rows: {"a.csv": text(rows[:3]), "b/c.parquet": parquet([rows[0], *rows[3:]])},
}
# The forecasts' days, the 1st and 2nd of February, fit both orders, so these get a later day as well.
DATE_FORMS = {"day first.csv": "%d/%m/%Y", "month first.csv": "%m/%d/%Y", "dots.csv": "%d.%m.%Y %H:%M"}
FORMS |= {
    name: lambda rows, day=day: text([*rows, ["7", date(2024, 2, 13), None, None]], day=day)
    for name, day in DATE_FORMS.items()
}
WARNINGS = {"windows-1252.csv": "read as Windows-1252", "totals.csv": "no time in column 'ds'"}


def save(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, dict):
        for name, each in content.items():
            save(path / name, each)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@pytest.fixture(scope="module")
def shared():
    with tsfm_sql.connect() as con:
        yield con


@pytest.mark.parametrize("side", TABLES)
@pytest.mark.parametrize("name", FORMS)
def test_form_gives_the_clean_scores(shared, tmp_path, name, side):
    sources = {each: pa.Table.from_pylist(records(rows)) for each, rows in TABLES.items()}
    sources[side] = save(tmp_path / "run=1" / name, FORMS[name](TABLES[side]))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        # The clean tables give this one too.
        warnings.filterwarnings("ignore", "forecast rows with no actual")
        scores = tsfm_sql.evaluate(
            **sources, metrics=["mae", "mase"], group_by="unique_id", season=1, con=shared
        )
    assert scores.select("lower(model) AS m, unique_id, mae, mase").order("m, unique_id").fetchall() == SCORES
    told = [str(each.message) for each in caught if each.category is UserWarning]
    assert [WARNINGS.get(name, "nothing") in message for message in told] == [True] * (name in WARNINGS)
