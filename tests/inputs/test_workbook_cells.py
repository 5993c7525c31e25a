"""Merged cells, and formulas that no program has computed."""

import re
import zipfile

import openpyxl
import pytest

import tsfm_sql
from tsfm_sql import InputError
from tsfm_sql._inputs.sources import open_sources

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(db, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(path, side="forecasts"):
        with open_sources(db, {side: path}, {}) as (con, names):
            return con.table(names[side]).fetchall()

    return read


def xlsx(rows, *merged, saved=None):
    """`saved` is the type and the XML of the value to give each formula."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save("t.xlsx")
    if saved:
        with zipfile.ZipFile("t.xlsx") as old:
            members = {name: old.read(name).decode() for name in old.namelist()}
        with zipfile.ZipFile("t.xlsx", "w") as new:
            for name, xml in members.items():
                formula = r"><f>([^<]*)</f>(<v ?/>|<v></v>)"
                new.writestr(name, re.sub(formula, rf' t="{saved[0]}"><f>\1</f>{saved[1]}', xml))
    return "t.xlsx"


def ods(*rows):
    """A cell is text, a number, or a dict of attributes with its number as `value`."""

    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        if value is None:
            return "<table:covered-table-cell/>"
        value = dict(value) if isinstance(value, dict) else {"value": value}
        number = f'office:value-type="float" office:value="{value.pop("value")}"' if "value" in value else ""
        others = " ".join(f'table:{name}="{each}"' for name, each in value.items())
        return f"<table:table-cell {number} {others}/>"

    urn = "urn:oasis:names:tc:opendocument:xmlns"
    names = " ".join(f'xmlns:{name}="{urn}:{name}:1.0"' for name in ("office", "table", "text"))
    table = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile("t.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr("content.xml", f'<table:table {names} table:name="plan">{table}</table:table>')
    return "t.ods"


def test_a_merged_cell_holds_for_its_rows(read):
    rows = [[], [None, "Plan"], [None, "id", None, "ds", "m"]]
    rows += [
        [None, id_, None, *rest] for id_, *rest in [("a", 1, 5), (None, 2, 6), ("b", 1, 7), (None, 2, 8)]
    ]
    path = xlsx(rows, "B2:E2", "B4:C5", "B6:B900")
    assert read(path) == [("a", 1, 5), ("a", 2, 6), ("b", 1, 7), ("b", 2, 8)]


def test_so_it_does_in_ods(read):
    path = ods(["id", "ds", "m"], [{"value": 7, "number-rows-spanned": 2}, 1, 5], [None, 2, 6], [8, 1, 7])
    assert read(path) == [(7, 1, 5), (7, 2, 6), (8, 1, 7)]


def test_a_caption_across_columns_is_no_time(read):
    with pytest.warns(UserWarning, match="row 3: no time"):
        assert read(xlsx([["id", "ds", "m"], ["a", 1, 5], ["Total", None, 5]], "A3:B3")) == [("a", 1, 5)]


def test_a_number_merged_over_times_could_be_their_sum(read):
    with pytest.warns(UserWarning, match="row 2: the number in column 'Jan-24' is merged"):
        rows = read(xlsx([["id", "Jan-24", "Feb-24"], ["a", 10]], "B2:C2"))
    assert [row[-1] for row in rows] == [10, 10]


@pytest.mark.parametrize(
    ("rows", "saved", "place"),
    [
        ([["ds", "y"], [1, 5], [2, "=B2+1"]], None, "row 3: the formula in column 'y'"),
        ([["ds", "y"], [1, 5], ["=A2+1", "=B2+1"]], None, "row 3: the formula in column 'ds'"),
        ([["id", "2024-01-01", "=B1+7"], ["a", 5, 6]], None, "a formula in the header"),
        # As XlsxWriter saves it.
        ([["ds", "y"], [1, 5], [2, "=B2+1"]], ("n", "<v>0</v>"), "row 3: the formula in column 'y'"),
    ],
)
def test_a_formula_with_no_value_is_refused(read, rows, saved, place):
    with pytest.raises(InputError, match=f"{place} has no saved value"):
        read(xlsx(rows, saved=saved), "actuals")


def test_so_it_is_in_ods(read):
    with pytest.raises(InputError, match="row 3: the formula in column 'y' has no saved value"):
        read(ods(["ds", "y"], [1, 5], [2, {"formula": "of:=[.B2]+1"}]), "actuals")


def test_a_models_formulas_are_mentioned(read, db):
    path = xlsx([["ds", "y", "a", "b"], [1, 5, 6, "=C2*2"], [2, 5, 8, "=C3*2"]])
    with pytest.warns(UserWarning, match="row 2: the formula in column 'b' has no saved value.*: 2"):
        read(path)
    assert tsfm_sql.evaluate(path, metrics="mae", models="a", con=db)["mae"].fetchall() == [((1 + 3) / 2,)]


@pytest.mark.parametrize(("saved", "value"), [(("n", "<v>6</v>"), 6), (("str", "<v></v>"), None)])
def test_a_computed_formula_is_its_value(read, saved, value):
    assert read(xlsx([["ds", "y"], [1, 5], [2, "=B2+1"]], saved=saved), "actuals") == [(1, 5), (2, value)]


def test_a_formula_that_no_score_needs_is_passed_over(read):
    assert read(xlsx([["=TODAY()"], ["ds", "y", "twice"], [1, 5, "=B3*2"]]), "actuals") == [(1, 5, None)]
