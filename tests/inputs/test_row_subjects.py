"""Columns that tell what a row is about: its origin, target, member, part of the time, or kind."""

import re
import warnings
from datetime import date, timedelta

import pandas as pd
import pyarrow as pa
import pytest

import tsfm_sql
from tsfm_sql import InputError
from tsfm_sql._cli import main


def lines(header, *rows):
    """A CSV file's lines, which `/` parts. Rows are texts, or generators of them."""
    return " / ".join([header, *(line for row in rows for line in ([row] if isinstance(row, str) else row))])


def week(at):
    return date(2024, 1, 6) + timedelta(weeks=at)


@pytest.fixture
def save(tmp_path):
    def save(name, content):
        if isinstance(content, list):
            return [save(f"{at}{name}", each) for at, each in enumerate(content)]
        if not isinstance(content, str):
            return content
        (tmp_path / name).write_text(content.replace(" / ", "\n"))
        return str(tmp_path / name)

    return save


@pytest.fixture
def score(db, save):
    """The scores. Each warning must match one of the patterns `warns`, in order."""

    def score(forecasts, actuals=None, select="n, mae", warns=(), metrics=("mae",), **options):
        sources = save("f.csv", forecasts), save("a.csv", actuals)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            scores = tsfm_sql.evaluate(*sources, metrics, con=db, **options)
        told = [str(each.message) for each in caught if each.category is UserWarning]
        assert len(told) == len(warns), told
        assert all(map(re.search, warns, told)), told
        return scores.select(select).fetchall()

    return score


@pytest.fixture
def command(save, capsys):
    """The last cell in a row of the command's scores, and what it says on the side."""

    def run(forecasts, actuals, *options, row=1):
        sources = filter(None, [save("f.csv", forecasts), save("a.csv", actuals)])
        assert main(["evaluate", *sources, "--metrics=mae", "--format=csv", *options]) == 0
        out, err = capsys.readouterr()
        return float(out.splitlines()[row].split(",")[-1]), err

    return run


@pytest.mark.parametrize("spelling", ["%d.%m.%Y", "%m/%d/%Y", "%Y%m%d", "%d %b %Y", "%Y-%m-%dT00:00:00Z"])
def test_an_origin_in_any_spelling(score, spelling):
    # Each plan is 15 off, and the day before it 10.
    days = [date(2024, 1, 13 + at) for at in range(6)]
    actuals = lines("ds,y", (f"{day},{10 * at}" for at, day in enumerate(days)))
    plans = lines(
        "FORECAST DATE,ds,Plan", (f"{days[i - 1]:{spelling}},{days[i]},{10 * i + 15}" for i in (4, 5))
    )
    assert score(plans, actuals, "rmae", metrics=["rmae"], baseline="naive") == [(1.5,), (1,)]


@pytest.mark.parametrize("time", ["ds", "due"])
def test_the_times_tell_which_part_of_an_origin_is_the_day(score, time):
    plans = f"issue_date,{time},y,Plan / 05/01/2024,13/01/2024,1,3"
    assert score(plans, select="cutoff", group_by="cutoff") == [(date(2024, 1, 5),)]


def test_an_ambiguous_origin_is_mentioned_and_the_advice_works(score, save, command):
    plans = "issue_date,ds,y,Plan / 05/01/2024,2024-01-13,1,3"
    score(plans, warns=["issue_date is not used as the cutoff.*date_order='dmy'"])
    ordered = tsfm_sql.File(save("f.csv", plans), date_order="dmy")
    assert score(ordered, select="cutoff", group_by="cutoff") == [(date(2024, 1, 5),)]
    assert "--date-order dmy" in command(plans, None)[1]
    assert command(plans, None, "--date-order=dmy") == (2, "")


def test_the_command_can_ask_for_no_origin(command):
    # The day before is 1 off, and the last day before both forecasts is 1 and 2 off.
    tables = "issue_date,ds,Plan / 1,2,2 / 2,3,3", "ds,y / 1,1 / 2,2 / 3,3"
    naive = ["--baseline=naive"]
    assert [command(*tables, *naive, *more, row=2)[0] for more in ([], ["--cutoff-col="])] == [1, 1.5]


def test_an_origin_that_cannot_be_compared_is_mentioned(score):
    plans = "issue_date,ds,y,Plan / 2024-01-01T09:00:00Z,2024-01-02,1,3"
    assert score(plans, warns=["issue_date is not used as the cutoff.*zone"]) == [(1, 2)]


# The actual of week w is 10 w.
WEEKS = lines(
    "location,date,observation", (f"{at},{week(w)},{10 * w}" for at in ("01", "US") for w in range(8))
)


@pytest.mark.parametrize(
    ("horizons", "warns"), [((2,), []), ((1, 2), []), ((-1, 0, 1), ["at or before their cutoff"])]
)
def test_a_horizon_places_the_time(score, horizons, warns):
    rows = (f"{week(w)},{h},US,{10 * (w + h) + 1}" for w in (4, 5) for h in horizons)
    found = score(lines("origin_date,horizon,location,predicted", rows), WEEKS, warns=warns)
    assert found == [(2 * len(horizons), 1)]


def test_steps_are_not_counted_from_an_origin_outside_the_actuals(score):
    rows = (f"{week(w)},{h},US,{10 * (w + h) + 1}" for w, h in ((-3, 4), (9, 0), (4, 1)))
    found = score(lines("origin_date,horizon,location,predicted", rows), WEEKS, warns=["not scored: 2"])
    assert found == [(1, 1)]


def test_steps_that_go_up_with_the_dates_only_number_them(score):
    plans = lines(
        "forecast_date,horizon,location,predicted", (f"{week(5 + h)},{h},US,{51 + 10 * h}" for h in (1, 2))
    )
    assert score(plans, WEEKS) == [(2, 1)]


def test_an_origin_that_is_named_as_the_time_stays_that(score):
    plans = f"origin_date,horizon,location,predicted / {week(5)},2,US,71"
    assert score(plans, WEEKS, time_col="origin_date") == [(1, 21)]


HUB = "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value"
TARGETS = {"flu": 100, "rsv": 900}
MODEL_OUTPUT = lines(
    HUB,
    (
        f"{week(4)},{target},{h},{week(4 + h)},{at},{kind},{label},{base + off}"
        for target, base in TARGETS.items()
        for at in ("01", "02")
        for h in (1, 2)
        for kind, label, off in [
            ("mean", "NA", 2), ("cdf", 5, 0),
            *(("quantile", q, 40 * q - 20) for q in (0, 0.25, 0.5, 0.75, 1)),
        ]
    ),
    f"{week(4)},trend,1,{week(5)},01,pmf,up,1",
)  # fmt: skip
ORACLE = lines(
    "location,target_end_date,horizon,target,output_type,output_type_id,oracle_value",
    (
        f"{at},{week(w)},{h},{target},{kind},{label},{1 if kind == 'cdf' else base}"
        for target, base in TARGETS.items()
        for at in ("01", "02")
        for w in range(8)
        for h in (1, 2)
        for kind, label in (("mean", "NA"), ("quantile", "NA"), ("cdf", 5))
    ),
)


@pytest.mark.parametrize("as_frames", [False, True])
def test_a_hub_scores_as_it_is(score, save, as_frames):
    sources = [MODEL_OUTPUT, ORACLE]
    if as_frames:
        sources = [pd.read_csv(save("hub.csv", each), dtype={"location": str}) for each in sources]
    found = score(*sources, "n, level, mae, wis", ["cdf or pmf are not scored"], ["mae", "wis"])
    # Of five levels, only the quartiles have a loss: 0.25 * 10 each.
    assert found == [(8, 0.5, 2, pytest.approx(2 * 5 / 5))]


def test_the_list_functions_take_the_levels_0_and_1(select):
    # Only the median has a loss.
    assert select("ts_mqloss([1], [[0], [4], [9]], [0, 0.5, 1])") == pytest.approx(0.5 * 3 / 3)
    assert select("ts_wis([1], [[0], [4], [9]], [0, 0.5, 1])") == pytest.approx(2 * 0.5 * 3 / 3)


def test_an_oracle_that_differs_only_in_horizon(score):
    oracle = lines("date,horizon,oracle_value", (f"{week(w)},{h},{w}" for w in range(4) for h in (1, 2)))
    assert score(f"date,horizon,predicted / {week(3)},2,5", oracle, "horizon, mae", group_by="horizon") == [
        (2, 2)
    ]


@pytest.mark.parametrize(
    "rows",
    [
        "Type,quantile,value / Point,NA,73 / quantile,0.5,71",
        "kind,quantile,value / point,0.5,73 / quantile,0.5,71",
        "quantile,value / mean,73 / 0.5,71",
        "output_type,value / mean,73 / median,71",
    ],
)
def test_point_rows_beside_quantile_rows(score, rows):
    header, *rows = rows.split(" / ")
    assert score(lines(f"location,date,{header}", (f"US,{week(7)},{row}" for row in rows)), WEEKS) == [(1, 3)]


def about(header, *rows):
    return lines(header, (f"{row},{at},{at}" for row in rows for at in range(3)))


def test_another_target_is_named_and_the_advice_refuses_it(score, command):
    tables = "id,target,ds,ETS / a,coughs,2,5", about("id,target,ds,y", "a,fevers")
    assert score(*tables, warns=["target is 'coughs' in a forecast but 'fevers'.*id_col"]) == [(1, 3)]
    assert "with --id-col" in command(*tables)[1]
    with pytest.raises(InputError, match="no forecast has an actual"):
        score(*tables, id_col=["id", "target"])


def test_text_that_disagrees_in_part_belongs_to_the_series(score, command):
    tables = "id,unit,ds,ETS / a,kg,2,5 / b,kg,2,900", about("id,unit,ds,y", "a,kg", "b,t")
    assert score(*tables, warns=["unit is 'kg'.*part of the series", "no actual"]) == [(1, 3)]
    assert score(*tables, id_col="id", warns=["all the same"]) == [(2, (3 + 898) / 2)]
    assert score(*tables, id_col=["id", "unit"], warns=["no actual"]) == [(1, 3)]
    assert command(*tables, "--id-col=id,unit")[0] == 3


@pytest.mark.parametrize(
    ("own", "known"), [("Flu", "flu "), ("", "flu"), ("forecast", "Actual"), ("3 Jan 2024", "5 Jan 2024")]
)
def test_text_that_says_nothing_else_is_silent(score, own, known):
    assert score(f"id,note,ds,ETS / a,{own},2,5", about("id,note,ds,y", f"a,{known}")) == [(1, 3)]


PLAIN = about("unique_id,ds,y", "a", "b")


def test_each_source_is_read_in_its_own_layout(score):
    sources = [
        "unique_id,ds,model,y_hat / a,2,A,3 / b,2,A,3",
        "item_id,ds,B,B-lo-80,B-hi-80,C / a,2,4,1,5,5 / b,2,4,3,5,5",
        "ds,model,a,b / 2,D,6,6",
        lines(
            "id,ds,model,quantile,value", (f"{s},2,E,{q},{v}" for s in "ab" for q, v in ((0.5, 7), (0.9, 8)))
        ),
        "unique_id,ds,F_s0,F_s1,F_s2 / a,2,7,8,9 / b,2,7,8,9",
    ]
    found = score(sources, PLAIN, "model, n, mae, coverage", metrics=["mae", "coverage"])
    coverages = [None, 0.5, None, None, None, 0]
    assert found == [(model, 2, at + 1, coverages[at]) for at, model in enumerate("ABCDEF")]
    assert score(sources, PLAIN, "model", models=["D", "c"], baseline="E") == [("D",), ("E",), ("c",)]


def test_sources_with_no_name_for_their_model(score):
    parts = ["unique_id,ds,y_hat / a,2,3", "unique_id,ds,yhat,note / b,2,5,x"]
    assert score(parts, PLAIN, "model, mae") == [("forecast", 2)]
    rivals = [parts[0], "unique_id,ds,yhat / a,2,5"]
    assert score(rivals, PLAIN, "model, mae") == [("0f", 1), ("1f", 3)]


def test_sources_that_hold_their_actuals_and_cutoffs(score):
    sources = [
        pa.table({"id": ["a"], "ds": [2], "cutoff": [1], "y": [2], "A": [3]}),
        pa.table({"unique_id": ["a"], "time": [2], "forecast_origin": [1], "actual": [2], "B": [4]}),
    ]
    found = score(sources, select="model, cutoff, n_missing, mae", group_by="cutoff")
    assert found == [("A", 1, 0, 1), ("B", 1, 0, 2)]


@pytest.mark.parametrize(
    ("header", "rows", "times"),
    [
        ("Year,Month", ["2023,12", "2024,1"], ["2023-12-01", "2024-01-01"]),
        ("YEAR,MONTH", ["2023,Dec", "2024,January"], ["2023-12-01", "2024-01-01"]),
        ("year,quarter", ["2023,Q4", "2024,Q1"], ["2023-10-01", "2024-01-01"]),
        ("year,week", ["2020,53", "2021,1"], ["2020-12-28", "2021-01-04"]),
        ("year,day", ["2023,365", "2024,1"], ["2023-12-31", "2024-01-01"]),
        ("year,month,day,hour", ["2024,1,31,23", "2024,2,1,0"], ["2024-01-31 23:00", "2024-02-01 00:00"]),
        (
            "date,hour,minute",
            ["2024-01-31,23,30", "2024-02-01,0,0"],
            ["2024-01-31 23:30", "2024-02-01 00:00"],
        ),
        ("date,time", ["30.01.2024,24:00", "31.01.2024,1:00"], ["2024-01-31 00:00", "2024-01-31 01:00"]),
    ],
)
def test_parts_of_the_time_are_put_together(score, header, rows, times):
    whole = lines("ds,y", f"{times[0]},1", f"{times[1]},2")
    assert score(f"{header},ETS / {rows[1]},5", whole, "model, n, mae") == [("ETS", 1, 3)]
    parted = lines(f"{header},load", f"{rows[0]},1", f"{rows[1]},2")
    assert score(f"ds,ETS / {times[1]},5", parted) == [(1, 3)]


@pytest.mark.parametrize("options", [{}, {"time_col": "Period"}])
def test_periods_of_a_day_and_of_a_year(score, options):
    for header, rows in [
        ("Year,Month,Day,Period", [f"2024,3,{day},{at}" for day in (1, 2) for at in range(1, 49)]),
        ("Year,Period", [f"{year},{at}" for year in (2023, 2024) for at in range(1, 14)]),
    ]:
        actuals = lines(f"{header},east,west", (f"{row},{at},{2 * at}" for at, row in enumerate(rows)))
        last = len(rows) - 1
        forecasts = f"{header},east,west / {rows[-1]},{last + 3},{2 * last + 3}"
        # With no gap, the naive errors are 1 and 2.
        found = score(forecasts, actuals, "n, mase", metrics=["mase"], season=1, **options)
        assert found == [(2, (3 / 1 + 3 / 2) / 2)]


def test_periods_beside_real_times_are_a_guess(score):
    actuals = "ds,y / 2024-03-01 23:00,1 / 2024-03-01 23:30,2"
    assert score("date,period,ETS / 2024-03-01,48,5", actuals, warns=["30 minutes from midnight"]) == [(1, 3)]


def test_parts_that_make_no_date_are_refused(score):
    with pytest.raises(InputError, match=r"year, week of the forecasts .*make no date: 2021, 53"):
        score("year,week,y,ETS / 2021,53,1,2")


def test_parts_beside_a_whole_time_are_no_models(score):
    rows = "cutoff,ds,Year,Period,y,ETS / 2024-01-01,2024-01-03,2024,2,1,4 / 2024-01-02,2024-01-03,2024,1,1,4"
    assert score(rows, select="model, ds, mae", group_by="ds") == [("ETS", date(2024, 1, 3), 3)]


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("Member,sales", "{e},{a}", [("forecast", 1)]),
        ("family,parameter,prediction", "ensemble,{e},{a}", [("forecast", 1)]),
        ("realization,horizon,value", "r{e},1,{a}", [("forecast", 1)]),
        ("ensemble,A,B", "{e},{a},{a}", [("A", 1), ("B", 1)]),
        ("number,sales,rain", "{e},{a}.0,{a}.0", [("forecast", 2)]),
    ],
)
def test_members_are_draws(score, header, row, expected):
    forecasts = lines(f"site,time,{header}", ("x,2," + row.format(e=e, a=2 + e) for e in (1, 2, 3)))
    actuals = (
        "site,time,sales,rain / x,1,1,1 / x,2,2,2" if "rain" in header else about("site,time,sales", "x")
    )
    # The draws are 1, 2 and 3 off, and differ by 8 over their nine pairs.
    crps = pytest.approx(2 - 8 / 18)
    assert score(forecasts, actuals, "model, n, crps", metrics=["crps"]) == [
        (*each, crps) for each in expected
    ]


def test_an_ensemble_may_be_a_model_and_a_member_a_series(score):
    assert score("id,ds,ensemble,ETS / a,2,0,3 / b,2,1,3", PLAIN.replace("unique_", ""), "model") == [
        ("ETS",),
        ("ensemble",),
    ]
    found = score("member,ds,ETS / 1,2,5 / 2,2,5", about("member,ds,y", 1, 2), warns=["taken to be member"])
    assert found == [(2, 3)]
    assert score("member,ds,ETS / 1,2,5 / 2,2,5", about("id,ds,y", 1, 2)) == [(2, 3)]


@pytest.mark.parametrize(
    ("name", "on", "off"),
    [
        ("training_data", "True", "False"),
        ("is_train", 1, 0),
        ("Is Test", "no", "yes"),
        ("split", "Train", "test"),
    ],
)
def test_training_rows_are_fitted_values(score, name, on, off):
    rows = f"ds,y,ETS,{name} / 1,5,5,{on} / 2,5,5,{on} / 3,5,8,{off}"
    assert score(rows, warns=[f"{name} marks, are not scored: 2.*keep_fitted=True"]) == [(1, 3)]
    assert score(rows, keep_fitted=True) == [(3, 1)]
    assert sorted(score(rows, group_by=name)) == [(1, 3), (2, 0)]


def test_flags_that_leave_nothing_out(score):
    assert score("ds,y,ETS,is_valid,test / 1,0,3,true,0 / 2,0,3,false,0", select="model, n") == [
        ("ETS", 2),
        ("test", 2),
    ]
    assert score("ds,y,ETS,is_train / 1,5,8,1", warns=["every row.*keep_fitted=True"]) == [(1, 3)]
    assert score("ds,y,ETS,is_train / 1,5,8,1", keep_fitted=True) == [(1, 3)]


def test_the_command_scores_training_rows_when_asked(command):
    rows = "ds,y,ETS,train / 1,5,5,true / 2,5,8,false"
    mae, said = command(rows, None)
    assert (mae, "pass --keep-fitted" in said) == (3, True)
    assert command(rows, None, "--keep-fitted") == (1.5, "")


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ("SKU,Key Figure,Jan-24,Feb-24 / a,Actual,1,2 / a,Stat,,3 / a,Final,,4", {}),
        ("SKU,Key Figure,Jan-24,Feb-24 / a,Actual,1,2 / b,Actual,1,2 / a,Stat,,3 / a,Final,,4", {}),
        ("Plant,Key Figure,Jan-24,Feb-24 / 70,Actual,1,2 / 70,Stat,,3 / 70,Final,,4", {}),
        ("ds,Measure,Qty / 1,ACTUALS QTY,1 / 2,ACTUALS QTY,2 / 2,Stat,3 / 2,Final,4", {}),
        ("ds,Version,Qty / 1,Actual,1 / 2,Actual,2 / 2,Stat,3 / 2,Final,4", {"model_col": "Version"}),
        ("id,ds,model,value / a,1,actual,1 / a,2,actual,2 / a,2,Stat,3 / a,2,Final,4", {}),
    ],
)
def test_rows_marked_as_the_actual(score, rows, options):
    for actuals in (None, rows):
        assert score(rows, actuals, "model, mae", **options) == [("Final", 2), ("Stat", 1)]


def test_a_status_beside_an_actual_and_a_forecast_marks_nothing(score):
    rows = "ds,status,y,ETS / 1,Actual,1,4 / 2,Open,1,4"
    assert score(rows) == [(2, 3)]
