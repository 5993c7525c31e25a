"""What the reader makes of each column, and what it says when it cannot tell."""

import gzip
import sys
from datetime import UTC, date, datetime, timedelta

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tsfm_sql
from tsfm_sql import File, InputError
from tsfm_sql._inputs.files import columns
from tsfm_sql._inputs.sources import open_sources


@pytest.fixture(scope="module")
def shared():
    with tsfm_sql.connect() as con:
        yield con


@pytest.fixture
def read(shared, tmp_path, monkeypatch):
    """Save lines as a file if any are given, and read it as a dict of columns."""
    monkeypatch.chdir(tmp_path)

    def read(*lines, source="t.csv", side="forecasts", encoding="utf-8", **arguments):
        if lines:
            (tmp_path / source).write_text("\n".join(lines), encoding=encoding)
        with open_sources(shared, {side: source}, arguments) as (con, names):
            return con.table(names[side]).to_arrow_table().to_pydict()

    return read


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "12,5"], [1.234, 12.5]),
        (["1,234", "12.5"], [1234, 12.5]),
        (["1.234", "1.000.000"], [1234, 1e6]),
        (["1'234.5", "12,34,567"], [1234.5, 1234567]),
        (["\u22125", "5-", "(5)", "-€ 5", "1e3", "inf"], [-5, -5, -5, -5, 1000, float("inf")]),
        (["1,5E-03", "0,125"], [0.0015, 0.125]),
        (["True", "FALSE"], [1, 0]),
        (["1", "null", "#DIV/0!", "None"], [1, None, None, None]),
    ],
)
def test_numbers(read, cells, expected):
    assert read("ds;y", *(f"1;{cell}" for cell in cells))["y"] == expected


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("2024-1-5", date(2024, 1, 5)),
        ("5 March 2024", date(2024, 3, 5)),
        ("05-Mar-24", date(2024, 3, 5)),
        ("1/1/2024", date(2024, 1, 1)),
        ("1/31/24 1:05 PM", datetime(2024, 1, 31, 13, 5)),
        ("2024-01-31 1:05:00 PM", datetime(2024, 1, 31, 13, 5)),
        ("2024-01-31T13:05:01.5", datetime(2024, 1, 31, 13, 5, 1, 500_000)),
        ("2024-01-31T13:05+02:00", datetime(2024, 1, 31, 11, 5, tzinfo=UTC)),
        ("2024-01-31 13:05:00 UTC", datetime(2024, 1, 31, 13, 5, tzinfo=UTC)),
        ("2024-03", date(2024, 3, 1)),
        ("03.2024", date(2024, 3, 1)),
        ("Mar-24", date(2024, 3, 1)),
        ("2024M03", date(2024, 3, 1)),
        ("2024 Mar", date(2024, 3, 1)),
        ("2024Q2", date(2024, 4, 1)),
        ("Q2 2024", date(2024, 4, 1)),
        ("2025-W01", date.fromisocalendar(2025, 1, 1)),
        ('"Tuesday, March 5, 2024"', date(2024, 3, 5)),
        ("Wed 13/03/2024 01:00", datetime(2024, 3, 13, 1)),
        ("17", 17),
        ("1.5", 1.5),
    ],
)
def test_times(read, cell, expected):
    assert read("ds,y", f"{cell},1")["ds"] == [expected]


def test_a_weight_may_be_true_or_false(read):
    cells = ["True", "FALSE", "t", "F", "Yes", "no", "Y", "n", "WAHR", "falsch", "1", "0", "NA"]
    table = read("ds,y,open", *(f"1,2,{cell}" for cell in cells), side="actuals", weight_by="open")
    assert table["open"] == [1, 0] * 6 + [None]


def test_so_it_may_in_a_table_on_each_route(shared):
    shared.execute("""
        CREATE TEMP TABLE flagged AS
        FROM (VALUES (1, 1, 3, 'Y'), (2, 1, 5, 'true'), (3, 0, 9, 'no'), (4, 0, 9, 'F')) t(ds, y, m, open)
    """)
    in_python = tsfm_sql.evaluate("flagged", metrics="mae", weight_by="open", con=shared)
    in_sql = shared.sql("FROM ts_evaluate('flagged', metrics := ['mae'], weight_by := 'open')")
    assert in_python["mae"].fetchall() == in_sql["mae"].fetchall() == [((2 + 4) / 2,)]


def test_one_column_settles_another(read):
    table = read("ds;cutoff;a;b", "13/02/2024;01/02/2024;1.234;0,5")
    assert (table["cutoff"], table["a"]) == ([date(2024, 2, 1)], [1234])


@pytest.mark.parametrize(
    ("lines", "message", "option", "expected"),
    [
        (
            ["ds,y", "01/02/2024,1"],
            "line 2: '01/02/2024'.*date_order='dmy'",
            {"date_order": "mdy"},
            date(2024, 1, 2),
        ),
        (["ds,y", "24-02-13,1"], "date_order='ymd'", {"date_order": "ymd"}, date(2024, 2, 13)),
        (["y,ds", '"1,234",1'], "line 2: '1,234' in column 'y'.*decimal=','", {"decimal": "."}, 1234),
        (["ets;ds", "1.234;1"], "'1.234' in column 'ets'.*decimal", {"decimal": ","}, 1234),
        (["y,ds,tags", '1.234,1,"1,2"'], "decimal", {"decimal": "."}, 1.234),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(read, lines, message, option, expected):
    with pytest.raises(InputError, match=message):
        read(*lines, side="forecasts" if "ets" in lines[0] else "actuals")
    assert next(iter(read(source=File("t.csv", **option), side="actuals").values())) == [expected]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["ds,ets", "1,2", "", "2,about 3"], "t.csv, line 4: 'about 3' in column 'ets' is not a number"),
        (["ds,y", "1,2", "2,-"], "line 3: '-' in column 'y' is not a number"),
        (["ds,ets", "1,12%"], "'12%' in column 'ets'"),
        (["ds;y", "1;1.5", "2;2.5", "3;3,5"], "line 4: '3,5'"),
        (["ds,samples", '1,"[1, 2]"', '2,"[1, x]"'], r"line 3: '\[1, x\]'"),
        (["ds,y", "13/01/2024,1", "14/01/2024,1", "01/15/2024,1"], "line 4: '01/15/2024' in column 'ds'"),
        (["ds,y", "Dec-68,1", "Jan-69,1"], "line 2: 'Dec-68' in column 'ds' could be in either century"),
        (["ds,y", "2024-02-28,1", "2024-02-30,1"], "line 3: '2024-02-30'"),
        (["ds,y", "2024-01-01 00:00,1", "2024-01-01 01:00+02,1"], "line 3"),
        (["ds,y", "1,2", "2,3,5"], "line 3: 3 cells, where the header has 2.*Columns found: ds, y"),
        (["id,ds,y", "a,1,2", "a,2"], "line 3: 2 cells"),
        (["ds,y", '1,"2', "2,3"], "line 2: a quote is left open"),
        (["ds,y,Y", "1,2,3"], "two columns are called 'Y'"),
        (["ds,y"], "t.csv: there is a header but no rows"),
        ([" ", ""], "t.csv: the file is empty"),
    ],
)
def test_bad_text_is_refused_with_its_place(read, lines, message):
    with pytest.raises(InputError, match=message):
        read(*lines)


def test_a_column_that_is_not_scored_may_hold_anything(read):
    lines = ["ds,ets,sku", "1,5,12", "2,6,A3"]
    for arguments in ({"models": ["ets"]}, {"group_by": ["sku"]}, {"id_col": "sku"}, {"side": "actuals"}):
        assert read(*lines, **arguments)["sku"] == ["12", "A3"]
    assert read("ds,y_hat,sku", *lines[1:])["sku"] == ["12", "A3"]


@pytest.mark.parametrize("cells", [["1", "failed", "failed"], ["007", "12"]])
def test_numbers_left_as_text_are_mentioned(read, cells):
    with pytest.warns(UserWarning, match="in column 'ets' makes the column text") as caught:
        assert read("ds,a,ets", *(f"{at},1,{cell}" for at, cell in enumerate(cells)))["ets"] == cells
    assert caught[0].filename == __file__


def test_keys_keep_their_spelling(read):
    assert read("id,ds", "1.10,1", "1.1,1", "1e3,1")["id"] == ["1.10", "1.1", "1e3"]
    assert read("id,model,ds,pair", "1,1,1,1_2", "NA,2,1,1_3") == {
        "id": ["1", "NA"],
        "model": [1, 2],
        "ds": [1, 1],
        "pair": ["1_2", "1_3"],
    }


def test_a_no_break_space_splits_no_series(read):
    assert read("id,ds", "a\u00a0b,1")["id"] == ["a\u00a0b"]
    assert set(read("id,ds", *(f"a b,{at}" for at in range(3000)), "a\u00a0b,3000")["id"]) == {"a b"}


def test_blank_ids_are_mentioned(read):
    for rows in (["a,1,1"], [f"a,{at},1" for at in range(3000)]):
        with pytest.warns(UserWarning, match=f"line {len(rows) + 2}: no id in column 'id'.*: 1$"):
            assert read("id,ds,y", *rows, ",1,1")["id"][-2:] == ["a", None]


def test_a_nameless_index_of_times_is_the_time(read):
    assert read(",y", "2024-01-31,5") == {"ds": [date(2024, 1, 31)], "y": [5]}
    assert list(read(",ets,arima", "2024-01-31 13:00:00,5,6")) == ["ds", "ets", "arima"]
    assert list(read(",date,time,y", "2024-01-31,2024-01-31,1,5")) == ["Unnamed: 0", "date", "time", "y"]


def test_quantiles_named_with_a_decimal_comma(read):
    assert read("ds;0,1;0,9", "1;2,5;3,5") == {"ds": [1], "0.1": [2.5], "0.9": [3.5]}


def test_lists_of_samples(read):
    assert read("ds,samples", '1,"[1, 2.5]"', "2,[ 3.  4.5]")["samples"] == [[1, 2.5], [3, 4.5]]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["ds,y", "1,2", "Source: the ledger"], "only one cell are not read: 1, such as line 3"),
        (["0,1", "ds,y", "1,2"], "above the header is not read: '0, 1'"),
    ],
)
def test_lines_left_out_are_mentioned(read, lines, message):
    with pytest.warns(UserWarning, match=message):
        assert read(*lines) == {"ds": [1], "y": [2]}


def test_another_encoding(read):
    with pytest.warns(UserWarning, match="encoding='NAME'"):
        read("id,ds", "Москва,1", encoding="cp1251")
    assert read(source=File("t.csv", encoding="cp1251"))["id"] == ["Москва"]


DAYS = [date(2000, 1, 1) + timedelta(at) for at in range(5000)]
LARGE = ["id,ds,ets,note", *(f"7,{day},{at},fine" for at, day in enumerate(DAYS))]


def test_a_large_clean_file_is_read_in_one_pass(read, monkeypatch):
    monkeypatch.delattr(columns, "choose")
    table = read(*LARGE, "8,2020-01-01,NA,")
    assert (table["ds"][:-1], table["ets"], table["id"][-1]) == (DAYS, [*range(5000), None], 8)


@pytest.mark.parametrize(
    ("last", "column", "expected"),
    [
        ("007,2020-01-01,1,fine", "id", "007"),
        ("7,2020-01-01,1.5,fine", "ets", 1.5),
        ('7,2020-01-01,"1,234.5",fine', "ets", 1234.5),
        ("7,2020-01-01 13:00,1,fine", "ds", datetime(2020, 1, 1, 13)),
        ("7,2020-01-01,1,last\r\n,,,", "note", "last"),
    ],
)
def test_the_last_row_of_a_large_file_counts(read, last, column, expected):
    values = read(*LARGE, last)[column]
    assert (len(values), values[-1]) == (5001, expected)


def test_faults_deep_in_a_large_file_are_found(read):
    with pytest.raises(InputError, match="line 5002: 'oops'"):
        read(*LARGE, "7,2020-01-01,oops,fine")
    with pytest.warns(UserWarning, match="Windows-1252.*line 5002"):
        assert read(*LARGE, "7,2020-01-01,1,café", encoding="cp1252")["note"][-1] == "café"


def test_parquet_keeps_its_pushdown(shared, tmp_path):
    shared.sql("SELECT range AS ds, 1 AS y, 2 AS unused FROM range(9)").write_parquet(
        str(tmp_path / "a.parquet")
    )
    with open_sources(shared, {"actuals": tmp_path / "a.parquet"}, {}) as (con, names):
        ((_, plan),) = con.sql(
            f"EXPLAIN (FORMAT json) SELECT y FROM {names['actuals']} WHERE ds > 5"
        ).fetchall()
    assert "PARQUET" in plan.upper()
    assert '"Filters"' in plan
    assert "unused" not in plan


def test_globs_and_lists_unite_by_name(read):
    read("id,ds,a", "7,1,1", source="1.csv")
    read("ds,b,id", "2,2,007", source="2.csv")
    expected = {"id": ["7", "007"], "ds": [1, 2], "a": [1, None], "b": [None, 2]}
    assert read(source="*.csv") == expected
    in_a_list = {"model": ["a", "b"], "id": ["7", "007"], "ds": [1, 2], "y_hat": [1, 2]}
    assert read(source=["1.csv", "2.csv"]) == in_a_list


def test_parts_that_disagree_on_a_type_are_refused(read):
    read("ds,a,b", "1,1,1", source="1.csv")
    read("ds,a,b", "2,1,failed", source="2.csv")
    with pytest.raises(InputError, match=r"'b' holds numbers in 1\.csv but text in 2\.csv"):
        read(source=["1.csv", "2.csv"])


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ({"b": ["1"]}, r"'b' holds numbers in 1\.parquet but text in 2\.parquet"),
        ({"ds": [datetime(2024, 1, 2, tzinfo=UTC)]}, "'ds' holds times in .* but times with a zone"),
    ],
)
def test_parquet_files_that_disagree_on_a_type_are_refused(read, second, message):
    first = {"ds": [datetime(2024, 1, 1)], "a": [1], "b": [1.0]}
    pq.write_table(pa.table(first), "1.parquet")
    pq.write_table(pa.table(first | second), "2.parquet")
    with pytest.raises(InputError, match=message):
        read(source="*.parquet")


def test_a_column_with_no_value_fits_any_type(read):
    read("ds,a,b,note", "1,1,2.5,", source="1.csv")
    pq.write_table(
        pa.table({"ds": [2], "a": [0.5], "b": pa.nulls(1, pa.string()), "note": ["x"]}), "2.parquet"
    )
    assert read(source=".") == {"ds": [1, 2], "a": [1, 0.5], "b": [2.5, None], "note": [None, "x"]}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.parquet", b"", "the file is empty"),
        ("t.parquet", b"ds,y\n1,2\n", "not a parquet file"),
        ("t.parquet", b"PAR1\x15\x00 and then it stops", "corrupt or incomplete parquet"),
        ("t.parquet", b"version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        ("t.csv.gz", gzip.compress("\n".join(LARGE).encode())[:9000], "cannot unpack"),
        ("t.csv", bytes(range(256)), "not parquet, CSV, JSON or a workbook"),
        ("t.xlsx", b"PK\x03\x04 and then it stops", "not a workbook"),
        ("t.json", b'[{"ds": 1, "y": 2}, {"ds": 2,', "not a JSON array"),
        ("t.json", b'{"ds": [1, 2], "y": [1]}', "lists differ in length"),
        ("t.jsonl", b'{"ds": 1, "y": 1.234}\n{"ds": 2, "y": "2,5"}', "record 2: '2,5'"),
        ("t.json", b'[{"ds": "01-02-2024", "y": 1}]', "record 1: '01-02-2024'.*ambiguous"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_named(read, tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"^{name}.*{message}"):
        read(source=name)


@pytest.mark.parametrize(
    ("source", "message"),
    [("no.csv", "no such file"), ("*.csv", "no file matches"), (".", "no data file"), ("", "path is empty")],
)
def test_a_missing_file_is_named(read, source, message):
    with pytest.raises(InputError, match=message):
        read(source=source)


def test_sheets(read, tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    for title, value in (("Plan", 1), ("Actuals", 2), ("Draft", "two")):
        book.create_sheet(title).append(["ds", "y"])
        book[title].append([1, value])
    book.save(tmp_path / "t.xlsx")
    assert read(source="t.xlsx", side="actuals")["y"] == [2]
    assert read(source=File("t.xlsx", sheet="plan"))["y"] == [1]
    for sheet, message in (
        (None, "sheets Plan, Actuals, Draft; choose with"),
        ("Final", "Sheets found: Sheet, Plan"),
        ("Draft", "sheet Draft, row 2: 'two'"),
    ):
        with pytest.raises(InputError, match=message):
            read(source=File("t.xlsx", sheet=sheet))
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(InputError, match=r"tsfm-sql\[excel\]"):
        read(source="t.xlsx")
