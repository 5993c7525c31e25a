"""Layouts that only the content of both tables reveals."""

import io
import warnings
from datetime import UTC, date, datetime

import pandas as pd
import pyarrow as pa
import pytest

import tsfm_sql
from tsfm_sql import File, InputError
from tsfm_sql._cli import main
from tsfm_sql._inputs.sources import open_sources

# Every case forecasts March of the series a and b, and is off by 1 and 3. Their naive errors are 1 and 10.
MONTHS = ["2024-01-01", "2024-02-01", "2024-03-01"]
VALUES = {"a": [1, 2, 3], "b": [10, 20, 30]}
MAE_AND_MASE = (2, pytest.approx((1 / 1 + 3 / 10) / 2))
ARGUMENTS = dict.fromkeys(("id_col", "time_col", "target_col", "cutoff_col", "model_col"))


def long(header, row="{id},{time},{y}", times=MONTHS):
    """The actuals as a CSV file's lines, which `/` parts."""
    rows = [
        row.format(id=id_, code=code, time=time, y=y, at=at)
        for code, (id_, values) in enumerate(VALUES.items(), 1)
        for at, (time, y) in enumerate(zip(times, values, strict=True))
    ]
    return " / ".join([header, *rows])


PLAIN = long("unique_id,ds,y")
WIDE = "ds,a,b / 2024-01-01,1,10 / 2024-02-01,2,20 / 2024-03-01,3,30"
SHEET = "SKU,Jan-24,Feb-24,Mar-24,Total / a,1,2,3,6 / b,10,20,30,60"
MARCH = "a,2024-03-01,4 / b,2024-03-01,33"
HUB = "reference_date,target,target_end_date,location,output_type,output_type_id,value"

# The forecasts, the actuals, and what the one warning says if there is one.
CASES = {
    "own names": (f"shop,day,ETS / {MARCH}", long("shop,day,sales")),
    "other names in each": (f"SERIES,TS,FORECAST / {MARCH}", long("STORE,DAY,SALES")),
    "a usual id in one": (f"unique_id,ds,ETS / {MARCH}", long("store,kind,date,y", "{id},x,{time},{y}")),
    "two usual ids": (f"id,ds,ETS / {MARCH}", long("item_id,id,ds,y", "x,{id},{time},{y}")),
    "two usual times": (f"id,ds,ETS / {MARCH}", long("id,date,ds,y", "{id},2020-01-01,{time},{y}")),
    "a usual id that is not enough": (
        "item_id,store,ds,ETS / x,a,2024-03-01,4 / x,b,2024-03-01,33",
        long("item_id,store,ds,y", "x,{id},{time},{y}"),
    ),
    "text that changes with time": (
        "sku,promo,ds,ETS / a,p2,2024-03-01,4 / b,p2,2024-03-01,33",
        long("promo,sku,ds,y", "p{at},{id},{time},{y}"),
    ),
    "ids that are numbers": (
        "store,ds,sales,ETS / 1,2024-03-01,3,4 / 2,2024-03-01,30,33",
        long("store,ds,sales", "{code},{time},{y}"),
        "series is taken to be store",
    ),
    "months in words": ("id,Month,ETS / a,2024 Mar,4 / b,2024 Mar,33", PLAIN),
    "counted times": (
        "id,week,ETS / a,2,4 / b,2,33",
        long("id,week,y", "{id},{at},{y}"),
        "column week is taken for them",
    ),
    "midnights in UTC": ("id,ds,ETS / a,2024-03-01T00:00:00Z,4 / b,2024-03-01T00:00:00Z,33", PLAIN),
    "named like the actual": (f"unique_id,ds,y / {MARCH}", PLAIN),
    "the same beside a covariate": (
        "id,ds,sales,price / a,2024-03-01,4,9 / b,2024-03-01,33,9",
        long("id,ds,sales,price", "{id},{time},{y},9"),
        "scored as the forecast, and not price",
    ),
    "named after the actual": (
        f"id,ds,sales_forecast / {MARCH}",
        long("id,ds,price,sales", "{id},{time},9,{y}"),
    ),
    "series across both": ("ds,b,a,Total / 2024-03-01,33,4,37", WIDE),
    "series across the forecasts": ("ds,a,b / 2024-03-01,4,33", PLAIN),
    "series across the actuals": (f"unique_id,ds,ETS / {MARCH}", WIDE),
    "several targets": (
        "id,ds,target_name,predictions / x,2024-03-01,a,4 / x,2024-03-01,b,33",
        "id,ds,a,b / x,2024-01-01,1,10 / x,2024-02-01,2,20 / x,2024-03-01,3,30",
    ),
    "months across": ("SKU,Mar-24,Apr-24,Total / a,4,,4 / b,33,,33", SHEET),
    "months across the actuals": (f"unique_id,ds,ETS / {MARCH}", SHEET),
    "a row of totals": ("SKU,Mar-24 / a,4 / b,33 / Total,37", SHEET, "last row of the forecasts"),
    "one prefix": ("id,d_3,d_4 / a,4, / b,33,", "id,d_1,d_2,d_3,d_4 / a,1,2,3,9 / b,10,20,30,9"),
    "steps": ("id,F1,F2 / a,4, / b,33,", "V1,V2,V3,V4,V5 / a,1,2,3, / b,10,20,30,", "last 1 times"),
    "steps after a cutoff": ("id,cutoff,horizon,forecast / a,2024-02-01,1,4 / b,2024-02-01,1,33", PLAIN),
    "rows of actuals": (
        long("id,.index,.value,.key", "{id},{time},{y},actual")
        + " / a,2024-03-01,4,prediction / b,2024-03-01,33,prediction",
        None,
    ),
    "a hub": (
        f"{HUB} / 2024-02-01,flu,2024-03-01,01,median,NA,4 / 2024-02-01,flu,2024-03-01,02,quantile,0.5,33",
        long("location,target_end_date,target,oracle_value", "0{code},{time},flu,{y}"),
    ),
}


@pytest.fixture
def save(tmp_path):
    def save(name, content):
        if not isinstance(content, str):
            return content
        (tmp_path / name).write_text(content.replace(" / ", "\n"))
        return tmp_path / name

    return save


@pytest.fixture
def score(db, save):
    """The scores, and the warnings."""

    def score(forecasts, actuals, select="mae, mase", **options):
        sources = save("f.csv", forecasts), save("a.csv", actuals)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            scores = tsfm_sql.evaluate(*sources, ["mae", "mase", "coverage"], season=1, con=db, **options)
        told = {str(each.message) for each in caught if each.category is UserWarning}
        return scores.select(select).fetchall(), sorted(told)

    return score


@pytest.fixture
def read(db, save):
    """The forecasts as the macros get them, and the arguments that were settled."""

    def read(forecasts, actuals=None, **arguments):
        sources = {"forecasts": save("f.csv", forecasts), "actuals": save("a.csv", actuals)}
        with open_sources(db, sources, ARGUMENTS | arguments) as (con, settled):
            table = con.sql(f"FROM {settled['forecasts']} ORDER BY ALL").to_arrow_table().to_pydict()
            return table, {name: value for name, value in settled.items() if name not in sources}

    return read


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_layout_is_read_with_no_options(score, case):
    forecasts, actuals, *warning = case
    scores, told = score(forecasts, actuals)
    assert scores == [MAE_AND_MASE]
    assert [warning and warning[0] in each for each in told][:1] == [True] * len(warning), told


@pytest.mark.parametrize(
    ("forecasts", "actuals", "message", "options"),
    [
        (
            f"id,ds,ETS / {MARCH}",
            long("id,ds,price,sales", "{id},{time},9,{y}"),
            "price and sales could each be the actual.*target_col",
            {"target_col": "sales"},
        ),
        (
            "id,due,made,ETS / a,2024-03-01,2024-02-01,4 / b,2024-03-01,2024-02-01,33",
            long("id,day,y"),
            "due and made could each be the time.*time_col",
            {"time_col": "due"},
        ),
        (
            f"route,day,ETS / {MARCH}",
            long("end,start,when,y", "{id},{id},{time},{y}").replace("a,a", "b,a").replace("b,b", "a,b"),
            "end and start of the actuals .* each hold the values of route.*'route=end'",
            {"id_col": "route=start", "time_col": "day=when"},
        ),
    ],
)
def test_two_readings_are_refused_and_the_advice_works(score, forecasts, actuals, message, options):
    with pytest.raises(InputError, match=message):
        score(forecasts, actuals)
    assert score(forecasts, actuals, **options) == ([MAE_AND_MASE], [])


@pytest.mark.parametrize(
    ("forecasts", "actuals", "message"),
    [
        ("SKU,Mar-24,Apr-24 / a,4,1 / b,tbd,1", SHEET, "line 3: 'tbd' in column 'Mar-24' is not a number"),
        ("id,Month,A,B / a,Mar-24,4,4 / b,Mar-24,33,tbd", PLAIN, "line 3: 'tbd' in column 'B'"),
        (f"id,ds,ETS / {MARCH}", long("id,ds,sales").replace(",30", ",x"), "line 7: 'x' in column 'sales'"),
        ("SKU,1/2/24,1/3/24 / a,1,1", SHEET, "'1/2/24' in the header.*date_order='dmy'"),
        (pa.table({"predictions": [[1.0]] * 3}), PLAIN, "3 series with no id and the actuals .*hold 2"),
        (pa.table({"predictions": [[1.0]], "0.5": [[1.0, 2.0]]}), PLAIN, "lists that differ in length"),
        (pa.table({"ds": ["Mar-24", "soon"], "ETS": [1, 2]}), PLAIN, "'soon' in column 'ds'"),
    ],
)
def test_refusals(read, forecasts, actuals, message):
    with pytest.raises(InputError, match=message):
        read(forecasts, actuals)


def test_the_order_of_dates_in_a_header_can_be_given(read, save):
    table, _ = read(File(save("f.csv", "SKU,1/2/24,1/3/24 / a,5,6"), date_order="dmy"), SHEET)
    assert table == {"SKU": ["a", "a"], "ds": [date(2024, 2, 1), date(2024, 3, 1)], "y_hat": [5, 6]}


def test_lists_with_no_id_go_by_the_order_of_the_rows(score):
    actuals = pa.table({"id": ["b", "a"], "ds": [MONTHS] * 2, "y": [VALUES["b"], VALUES["a"]]})
    scores, told = score(pa.table({"predictions": [[33.0], [4.0]]}), actuals)
    assert scores == [MAE_AND_MASE]
    assert ["in order" in told[0], "the last 1 times" in told[1]] == [True, True]


def test_ids_that_match_none_are_not_paired_by_order(score):
    with pytest.raises(InputError, match="no forecast has an actual"):
        score("Item,Mar-24 / x,4 / y,33", SHEET)


def test_a_flat_series_that_is_forecast_exactly_is_still_a_series(read):
    table, _ = read("ds,a,b,c / 2,5,5,0", "ds,a,b,c / 1,1,1,0 / 2,1,1,0")
    assert table["unique_id"] == ["a", "b", "c"]


def test_in_one_table_the_actual_is_what_the_forecast_is_named_after(read):
    assert read("ds,price,sales,sales_forecast / 1,9,3,4")[1] == {"target_col": "sales"}


def test_a_model_id_is_the_model_only_where_it_tells_rows_apart(read):
    assert read("id,ds,model_id,yhat / a,1,fit a,4 / b,1,fit b,33")[1] == {}
    assert read("id,ds,model_id,yhat / a,1,ETS,4 / a,1,ARIMA,5")[1] == {"model_col": "model_id"}


def test_a_tuple_with_no_marker_stays_a_models_name(read):
    table = pa.table({"('ds', '')": [1], "(1, 1, 0)": [2], "('ETS', 0.5)": [3]})
    assert list(read(table)[0]) == ["ds", "(1, 1, 0)", "ETS_q0.5"]


def test_an_absent_row_of_the_actuals_is_a_step(read):
    table, _ = read("h1,h2,h3 / 7,8,9", "ds,y / 1,1 / 2,1 / 3,1 / 4,1 / 6,1 / 7,1", cutoff=3)
    assert (table["ds"], table["y_hat"]) == ([4, 5, 6], [7, 8, 9])


def test_text_that_is_named_as_a_forecast_is_read(read):
    table = pa.table({"ds": [1, 2], "yhat": ["1.5", "NA"], "A": ["2", "3"], "version": ["1.10", "1.2"]})
    found, _ = read(table, models=["yhat", "A"])
    assert found == {"ds": [1, 2], "yhat": [1.5, None], "A": [2, 3], "version": ["1.10", "1.2"]}


def test_draws_beside_a_step_are_not_steps_themselves(read):
    table, _ = read(pa.table({"id": ["a"], "step": [1], "samples": [[7.0, 8.0]]}), PLAIN, cutoff="2024-02-01")
    assert (table["ds"], table["samples"]) == ([date(2024, 3, 1)], [[7, 8]])


def test_a_cutoff_places_the_steps(read):
    with pytest.warns(UserWarning, match="outside the actuals are not scored: 1"):
        table, _ = read("id,h1,h2,h3 / a,7,8,9", PLAIN, cutoff=date(2024, 1, 1))
    assert (table["ds"], table["y_hat"]) == ([date(2024, 2, 1), date(2024, 3, 1)], [7, 8])


def test_one_table_is_told_apart_with_a_warning(read):
    with pytest.warns(UserWarning, match="series is taken to be shop.*model_col"):
        _, settled = read("shop,note,ds,observed,ETS / a,x,1,3,4 / b,x,1,30,33")
    assert settled == {"id_col": ["shop"], "target_col": "observed"}


def test_a_copy_of_the_actual_is_no_forecast(read):
    table, _ = read("id,ds,y,ETS / a,2024-03-01,3,4", long("id,ds,y,ETS", "{id},{time},{y},4"))
    assert list(table) == ["id", "ds", "y", "ETS"]


def test_a_sample_that_is_only_a_label_is_not_collected(read):
    assert list(read("ds,sample,predicted / 1,first,5 / 2,second,6")[0]) == ["ds", "sample", "predicted"]


def test_times_in_a_zone_that_are_not_all_midnights_stay(read):
    table, _ = read("id,ds,ETS / a,2024-03-01T01:00:00Z,4", PLAIN)
    assert table["ds"] == [datetime(2024, 3, 1, 1, tzinfo=UTC)]


@pytest.mark.parametrize(
    ("column", "cell", "expected"),
    [
        ("80%", "[3, 5.5]80", {"lower_80": [3], "upper_80": [5.5]}),
        ("ETS_interval", "[-1e1, 2]", {"ETS_lower": [-10], "ETS_upper": [2]}),
        ("band", [3.0, 5.0], {"lower": [3], "upper": [5]}),
        ("place", [48.0, 52.0], {"place": [[48, 52]]}),
    ],
)
def test_intervals_in_one_cell(read, column, cell, expected):
    assert read(pa.table({"ds": [1], "ETS": [4], column: [cell]}))[0] == {"ds": [1], "ETS": [4], **expected}


def test_a_struct_of_quantiles(read):
    cell = {"value": 4.0, "quantile_values": [0.1, 0.9], "quantile_predictions": [3.0, 5.0]}
    table, _ = read(pa.table({"ds": [1], "predicted_sales": [cell]}))
    assert table == {"ds": [1], "y_hat": [4], "levels": [[0.1, 0.9]], "quantiles": [[3, 5]]}


@pytest.mark.parametrize("freq", ["Y", "Y-JUN", "Q", "Q-MAR", "M", "W", "W-WED", "D", "B", "h", "15min"])
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_periods_are_read_as_pandas_starts_them(read, tmp_path, freq):
    periods = pd.period_range("1969-12-24", periods=9, freq=freq)
    frame = pd.DataFrame({"ETS": 1.0}, periods.rename("ds"))
    frame.to_parquet(tmp_path / "f.parquet")
    for source in (tmp_path / "f.parquet", pa.Table.from_pandas(frame)):
        assert list(pd.to_datetime(read(source)[0]["ds"])) == list(periods.to_timestamp())


def test_a_frames_nameless_index_and_levels_of_columns(read):
    index = pd.MultiIndex.from_product([["a", "b"], pd.to_datetime(MONTHS[2:])])
    table, _ = read(pd.DataFrame({("y", 0.1): [1, 2], ("y", 0.9): [3, 4]}, index), PLAIN)
    assert list(table) == ["unique_id", "ds", "y_q0.1", "y_q0.9"]


def test_an_index_is_the_time_only_if_it_goes_on_from_the_history(score):
    actuals = pd.Series([1.0, 2, 3])
    assert score(pd.Series([4.0], [2]), actuals)[0] == [(1, 1)]
    with pytest.raises(InputError, match="no time column"):
        score(pd.Series([4.0]), actuals)


def test_a_renamed_column_can_still_be_grouped_by(score):
    scores, _ = score(*CASES["other names in each"], select="SERIES, mae", group_by="SERIES")
    assert scores == [("a", 1), ("b", 3)]


def test_a_plain_pair_is_left_as_it_is_without_a_look_at_its_rows(db):
    for name, columns in (("f", "cutoff, ETS"), ("a", "y, price")):
        cells = ", ".join(f"error('read')::INT AS {each}" for each in f"unique_id, ds, {columns}".split(", "))
        db.execute(f"CREATE VIEW {name} AS SELECT {cells} FROM range(1)")
    with open_sources(db, {"forecasts": "f", "actuals": "a"}, ARGUMENTS) as (_, settled):
        assert list(settled) == ["forecasts", "actuals"]


def test_a_view_over_a_macro_can_go_to_the_same_macro(db, save):
    files = save("f.csv", f"unique_id,ds,ETS / {MARCH}"), save("a.csv", PLAIN)
    db.execute("CREATE VIEW joined AS FROM ts_join_actuals('{}', '{}')".format(*files))
    db.execute("CREATE VIEW points AS SELECT unique_id, ds, y, y_hat FROM joined")
    for source in ("points", db.table("points").filter("true")):
        assert sorted(tsfm_sql.join_actuals(source, con=db).select("y_hat").fetchall()) == [(4,), (33,)]


def test_the_command_shows_how_both_were_read(save, capsys):
    assert (
        main(
            [
                "layout",
                str(save("f.csv", "Item,Mar-24,Apr-24 / a,4,5")),
                str(save("a.csv", SHEET)),
                "--format=csv",
            ]
        )
        == 0
    )
    out, err = capsys.readouterr()
    assert pd.read_csv(io.StringIO(out)).iloc[:, :3].to_numpy().tolist() == [
        ["forecasts", "Item", "id"],
        ["forecasts", "Mar-24 ... Apr-24", "time"],
        ["forecasts", "Mar-24 ... Apr-24", "point"],
        ["actuals", "SKU", "id"],
        ["actuals", "Jan-24 ... Mar-24", "time"],
        ["actuals", "Jan-24 ... Mar-24", "actual"],
    ]
    assert "note: the actuals have times across the columns, Jan-24 to Mar-24, without Total" in err
