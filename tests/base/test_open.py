"""How the SQL macros open files: a CSV file is read rightly or refused, and folders replace nothing."""

from datetime import date, datetime
from pathlib import Path

import duckdb
import pytest


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def opened(db):
    def opened(path, arguments=""):
        result = db.sql(f"FROM query(_ts_open({path!r}{arguments}))")
        return dict(zip(result.columns, map(list, zip(*result.fetchall(), strict=True)), strict=True))

    return opened


def write(path, *lines):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    return path


FEB_1, JAN_31 = date(2024, 2, 1), date(2024, 1, 31)


@pytest.mark.parametrize(
    ("cells", "times"),
    [
        (["2024-02-01", "2024-01-31"], [FEB_1, JAN_31]),
        (["2024/02/01", "2024/01/31"], [FEB_1, JAN_31]),
        (["2024.02.01", "2024.1.31"], [FEB_1, JAN_31]),
        (["01/02/2024", "31/01/2024"], [FEB_1, JAN_31]),
        (["NA", "1.2.2024", "31.1.2024"], [None, FEB_1, JAN_31]),
        (["02-01-2024", "01-31-2024"], [FEB_1, JAN_31]),
        (["02/01/24", "01/31/24"], [FEB_1, JAN_31]),
        (["01/01/2023", "01/01/2024"], [date(2023, 1, 1), date(2024, 1, 1)]),
        (["01/02/2024"] * 30_000 + ["31/01/2024"], [FEB_1] * 30_000 + [JAN_31]),
        (["01/31/2024 01:00:00 PM"], [datetime(2024, 1, 31, 13)]),
        (
            ["01.02.2024 13:00:00", "31.01.2024 00:30:00"],
            [datetime(2024, 2, 1, 13), datetime(2024, 1, 31, 0, 30)],
        ),
    ],
)
def test_dates_that_can_be_read_one_way_are_read(opened, cells, times):
    assert opened(write("a.csv", "ds,y", *(f"{cell},1" for cell in cells)))["ds"] == times


@pytest.mark.parametrize(
    "cells", [["02/01/2024", "02/02/2024"], ["30/01/24", "31/01/24"], ["01.02.2024 10:00:00"]]
)
def test_an_ambiguous_date_is_refused(db, cells):
    write("a.csv", "ds,y,m", *(f"{cell},1,2" for cell in cells))
    with pytest.raises(
        duckdb.Error, match=rf'a.csv: "{cells[0]}" in column ds is an ambiguous.*--date-order'
    ):
        db.sql("SELECT mae FROM ts_evaluate('a.csv')").fetchall()


def test_a_year_of_either_century_is_refused(opened):
    with pytest.raises(duckdb.Error, match='"12/31/68" in column ds could be in either century'):
        opened(write("a.csv", "ds,y", "12/31/68,1", "01/01/69,2"))


def test_the_end_of_a_span_is_no_zone(opened):
    with pytest.raises(duckdb.Error, match='13:00:00" in column ds is a span of two times'):
        opened(write("a.csv", "ds", "2024-01-31 11:00:00-12:00:00", "2024-01-31 12:00:00-13:00:00"))


def test_the_time_settles_the_order_of_the_cutoff(opened):
    assert opened(write("f.csv", "cutoff,ds", "01/02/2024,13/02/2024"))["cutoff"] == [FEB_1]


def test_na_is_a_missing_number_but_a_name(opened):
    write("f.csv", "id,region,ETS,Theta", "NA,NA,NA,1.5", "#1,EU,2,#N/A", "'x',null,3,NULL")
    assert opened("f.csv") == {
        "id": ["NA", "#1", "'x'"],
        "region": ["NA", "EU", "null"],
        "ETS": [None, 2, 3],
        "Theta": [1.5, None, None],
    }


@pytest.mark.parametrize(
    "ids",
    [["F", "T"], ["1.10", "1.1"], ["007", "7"], ["1e3", "1000"], ["10-11-12"], ["9" * 20, "9" * 19 + "8"]],
)
def test_ids_keep_their_spelling(opened, ids):
    write("a.csv", "Unique_ID,model,sku,y", *(f"{id_},{id_},{id_},1" for id_ in ids))
    assert opened("a.csv", ", ids := 'SKU'") == {
        "Unique_ID": ids,
        "model": ids,
        "sku": ids,
        "y": [1] * len(ids),
    }


def test_whole_ids_and_groups_of_other_types_stay_typed(opened):
    write("a.csv", "id,promo,launch,version,price", "10,true,2024-02-01,1.10,1.10")
    found = opened("a.csv", ", groups := ['promo', 'launch', 'version']")
    assert found == {"id": [10], "promo": [True], "launch": [FEB_1], "version": ["1.10"], "price": [1.1]}


def test_a_dot_beside_semicolons_needs_a_number_that_shows_what_it_is(opened):
    with pytest.raises(duckdb.Error, match=r'"1.200" in column y may have .* thousands separator.*--decimal'):
        opened(write("a.csv", "ds;y", "1;950", "2;1.200"))
    assert opened(write("b.csv", "ds;y;m", "1;1.200;1", "2;950;2.5"))["y"] == [1.2, 950]
    assert opened(write("c.csv", "ds,y", "1,950", "2,1.200"))["y"] == [950, 1.2]


def test_the_files_of_a_glob_are_united_by_name(opened):
    write("1.csv", "ds,ETS", "1,NA")
    write("2.csv", "Theta,ds,ETS", "2.5,2,3")
    assert opened("*.csv") == {"ds": [1, 2], "ETS": [None, 3], "Theta": [None, 2.5]}


@pytest.fixture(params=["csv", "parquet", "json"])
def save(request, db):
    """Write the rows of a query as f.csv, f.parquet or f.json in each folder, and return that name."""

    def save(rows, *folders):
        for folder in folders:
            Path(folder).mkdir(parents=True, exist_ok=True)
            db.execute(f"COPY ({rows}) TO '{folder}/f.{request.param}'")
        return f"f.{request.param}"

    return save


def test_a_folder_adds_a_column_but_replaces_none(save, opened):
    folder = "DS=9/cutoff=2024-02-01/run=7/model=a%2Fb/region=__HIVE_DEFAULT_PARTITION__"
    name = save("SELECT * FROM (VALUES (3, 1), (NULL, 2)) t(ds, ds_1)", folder)
    own = {"ds": [3, None], "ds_1": [1, 2]}
    added = {"cutoff": [FEB_1] * 2, "run": ["7"] * 2, "model": ["a/b"] * 2, "region": [None] * 2}
    assert opened(f"{folder}/{name}") == opened(f"**/{name}") == own | added


def test_partitions_name_models_and_series_and_are_never_scored(save, db):
    save("SELECT 1 AS ds, 11 AS y_hat", "long/model=ETS/unique_id=1", "long/model=ETS/unique_id=2")
    name = save("SELECT unnest([1, 2]) AS unique_id, 1 AS ds, 12 AS m", "run=7/rate=0.1")
    db.execute("CREATE TABLE sales AS FROM (VALUES (1, 1, 10), (2, 1, 14)) t(unique_id, ds, y)")
    scores = "SELECT model, n, mae FROM ts_evaluate('{}', 'sales')"
    assert db.sql(scores.format(f"long/*/*/{name}")).fetchall() == [("ETS", 2, (1 + 3) / 2)]
    assert db.sql(scores.format(f"run=7/rate=0.1/{name}")).fetchall() == [("m", 2, 2)]


def test_a_wildcard_passes_over_hidden_folders_but_a_named_one_is_read(save, opened):
    save("SELECT 1 AS ds", "_runs/day")
    name = save("SELECT 2 AS ds", "_runs/_temporary/0", "_runs/.staging", "_runs/day/_temporary")
    assert opened(f"_runs/**/{name}") == opened(f"./_runs/*/{name}") == {"ds": [1]}
    assert opened(f"_runs/*/_temporary/{name}") == {"ds": [2]}


def test_a_url_is_read_as_its_file_is(opened, tmp_path):
    write("a.csv", "id,y", "1.10,NA", "1.1,2")
    assert opened((tmp_path / "a.csv").as_uri()) == {"id": ["1.10", "1.1"], "y": [None, 2]}


def test_quotes_far_down_and_columns_named_like_our_own_are_read(opened):
    write("a.csv", "types,place,dates,shape", *["a,1,b,2"] * 30_000, '"say ""x"", y",1,"b\nc",2')
    last = {name: cells[-1] for name, cells in opened("a.csv").items()}
    assert last == {"types": 'say "x", y', "place": 1, "dates": "b\nc", "shape": 2}


def test_a_title_padding_and_the_spelling_of_accents_make_no_difference(opened):
    write("a.csv", "Sales", "", "id,y", " caf\u00e9 ,1", "cafe\u0301,2")
    assert opened("a.csv") == {"id": ["caf\u00e9"] * 2, "y": [1, 2]}


def test_quotes_escaped_as_spark_does_are_read(opened):
    assert opened(write("a.csv", "id,None", r'"a \"x\"",1')) == {"id": ['a "x"'], "None": [1]}
