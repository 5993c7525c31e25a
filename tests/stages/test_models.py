"""Whatever is taken for a model has to look like one, and the advice given otherwise works."""

import json
import re
import warnings

import pytest

import tsfm_sql
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql._cli import main


def scores(call, source="forecasts", metrics=("mae",), **arguments):
    found = call("evaluate", source, "act", metrics=list(metrics), **arguments)
    return found.select(", ".join(["model", "n", *metrics])).fetchall()


def findings(call, code, **arguments):
    found = call("check", "forecasts", "act", **arguments)
    return found.filter(f"finding = '{code}'").select("n, example").fetchall()


def told(db, **arguments):
    """Python's mean absolute errors, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = tsfm_sql.evaluate("forecasts", "act", ["mae"], con=db, **arguments)
    return dict(found.select("model, mae").fetchall()), "\n".join(str(each.message) for each in caught)


def make(db, columns, rows="act WHERE ds > 5"):
    """The actuals are 10 to 80 at the times 1 to 8."""
    db.execute(f"""
        CREATE OR REPLACE TABLE act AS SELECT 'a' AS unique_id, ds, 10 * ds AS y FROM range(1, 9) t(ds);
        CREATE OR REPLACE TABLE forecasts AS SELECT unique_id, ds, {columns} FROM {rows}
    """)


def follow(db, advice):
    db.execute(f"CREATE TABLE mended AS {re.search(r'SELECT .*VALUE y_hat.', advice)[0]}")


def numbered(pattern, numbers):
    return [pattern.format(number) for number in numbers]


def test_which_names_are_a_run(db):
    runs = [numbered("F{}", range(1, 29)), numbered("t+{}", [1, 2, 3]), numbered("{}h", [6, 12, 24])]
    runs += [
        numbered("price_{}", range(12)),
        numbered("{}", range(24)),
        numbered("{} wk ahead", [1, 2, 3, 4]),
    ]
    models = [numbered("model{}", range(1, 30)), numbered("m{}", range(10)), numbered("yhat{}", [1, 2, 3])]
    models += [numbered("naive_{}h", [1, 24, 168]), numbered("{}", range(10)), ["f1", "f2", "f3", "h1", "h2"]]
    for names in runs + models:
        make(db, ", ".join(f"y AS {identifier(name)}" for name in names))
        assert (f"{names[0]} to {names[-1]}" in told(db)[1]) == (names in runs), names


# The columns, the time of the row, the step, and how many steps after that time the first column is.
RUNS = {
    "hours": (numbered("h{}", range(24)), "DATE '2024-01-03'", "INTERVAL 1 HOUR", 0),
    "half hours": (numbered("Period {}", range(1, 49)), "'2024-01-03'", "INTERVAL 30 MINUTE", 0),
    "clock": (numbered("0{}:00", range(3)), "DATE '2024-01-03'", "INTERVAL 1 HOUR", 0),
    "weeks": (numbered("week_{}", [1, 2, 3]), "DATE '2024-01-03'", "INTERVAL 1 WEEK", 1),
    "steps": (numbered("step_{}", [1, 2, 3]), "7", "1", 1),
}


@pytest.mark.parametrize(("names", "time", "step", "first"), RUNS.values(), ids=RUNS)
def test_the_advice_on_a_run_makes_it_readable(db, call, names, time, step, first):
    start = time if step == "1" else f"{time}::TIMESTAMP"
    cells = ", ".join(f"{100 + at + 2} AS {identifier(name)}" for at, name in enumerate(names, first))
    db.execute(f"""
        CREATE TABLE act AS SELECT {start} + i * {step} AS ds, 100 + i AS y FROM range(-5, 50) t(i);
        CREATE TABLE forecasts AS SELECT {time} AS "Date", {cells}
    """)
    [(n, example)] = findings(call, "numbered_models")
    assert (n, example.split(",")[0]) == (len(names), f"{names[0]} to {names[-1]}")
    follow(db, example)
    assert scores(call, "mended") == [("forecast", len(names), 2)]


def test_the_advice_names_the_forecasts_own_time(db):
    db.execute("""
        CREATE TABLE act AS SELECT DATE '2024-01-01' + i::INT AS sold_on, i AS y FROM range(9) t(i);
        CREATE TABLE forecasts AS SELECT DATE '2024-01-05' AS made_on, 7 AS d1, 8 AS d2, 9 AS d3
    """)
    follow(db, told(db)[1])
    db.execute("CREATE OR REPLACE TABLE forecasts AS FROM mended")
    assert told(db) == ({"forecast": 2}, "")


def test_a_run_that_is_named_is_models(db, call):
    make(db, "y + 1 AS h1, y + 2 AS h2, y + 3 AS h3")
    assert not findings(call, "numbered_models", models=["h1", "h2", "h3"])
    assert told(db, models=["h1", "h2", "h3"]) == ({"h1": 1, "h2": 2, "h3": 3}, "")


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        (
            "y + 1 AS stat, y + 3 AS final",
            [(f"{a} {b}", 1, e) for a in "AB" for b, e in [("final", 3), ("stat", 1)]],
        ),
        ("y + 11 AS h1, y + 21 AS h2, y + 31 AS h3", [("A", 3, 1), ("B", 3, 1)]),
    ],
)
def test_several_columns_beside_a_model_column_get_an_unpivot(db, call, columns, expected):
    make(db, f"model, {columns}", "act, unnest(['A', 'B']) t(model) WHERE ds = 5")
    with pytest.raises(tsfm_sql.InputError, match="a model column but no point column") as refusal:
        scores(call)
    follow(db, str(refusal.value))
    assert scores(call, "mended") == expected


def test_models_picks_a_column_beside_a_model_column(db, call):
    make(
        db,
        """source, y + e AS value, 1 AS h, 0 AS mean, y - 4 AS "0.25", y + 4 AS "0.75" """,
        "act, (VALUES ('rule', 6), ('staff', 2)) t(source, e) WHERE ds > 5",
    )
    asked = {"metrics": ["mae", "mqloss"], "model_col": "source"}
    # Each quantile is 4 off, on its own side: a loss of 4 / 4.
    assert scores(call, models=["value"], **asked) == [("rule", 3, 6, 1), ("staff", 3, 2, 1)]
    assert scores(call, models=["value", "staff"], **asked) == [("staff", 3, 2, 1)]
    with pytest.raises(tsfm_sql.InputError, match=r"no model nobody\. Models found: rule, staff"):
        scores(call, models=["value", "nobody"], **asked)


def test_a_rows_lists_stay_with_their_point(db, call):
    lists = "[0.25, 0.75] AS levels, [y - 4, y + 4] AS quantiles, [y + 3] AS samples"
    make(db, f"y + 1 AS yhat, y + 2 AS Budget, {lists}")
    found = scores(call, metrics=["mae", "mqloss", "crps"], models=["yhat", "Budget"])
    assert found == [("Budget", 3, 2, None, None), ("yhat", 3, 1, 1, 3)]


def test_a_column_named_like_the_actual_that_differs_is_told_of(db, call):
    make(db, "5 AS cutoff, if(ds = 6, y, y + 3) AS y, 50.5 AS price")
    example = "y is 73.0 where the actual is 70.0 (series a, cutoff 5, time 7)"
    assert findings(call, "unlike_actual") == [(2, example)]
    assert example in told(db)[1]
    for named in ({}, {"target_col": "y"}):
        assert scores(call, models=["y"], **named) == [("y", 3, 2)]
    assert told(db, models=["price"])[1] == ""


def test_a_hierarchy_tells_of_it_too(db):
    make(db, "5 AS cutoff, y + 3 AS y, 50.5 AS price")
    with pytest.warns(UserWarning, match="named like the actual.*y is 63"):
        tsfm_sql.evaluate_hierarchy("forecasts", "act", [[]], ["mae"], con=db)
    found = tsfm_sql.evaluate_hierarchy("forecasts", "act", [[]], ["mae"], models=["y"], con=db)
    assert set(found.select("model, mae").fetchall()) == {("y", 3)}


@pytest.mark.parametrize("copy", ["y", "y * (1 + 4e-6)", "NULL::DOUBLE", "'N(3, 1)'"])
def test_a_copy_of_the_actual_is_silent_and_a_constant_is_a_model(db, copy):
    make(db, f"{copy} AS y, 50 AS Naive")
    assert told(db) == ({"Naive": 20}, "")
    assert told(db, transform="sqrt")[1] == ""


@pytest.mark.parametrize("other", ["ds - 5", "6 * (ds - 6)", "1"])
def test_a_counter_or_a_constant_gives_way_to_a_forecast(db, other):
    make(db, f"y + 2 AS y, {other} AS k")
    found, warned = told(db)
    assert (found, "not scored: 1, such as k" in warned) == ({"forecast": 2}, True)


@pytest.mark.parametrize(("own", "other"), [("if(ds = 6, 0, y)", "50"), ("y + 2", "44 + ds")])
def test_a_forecast_does_not_give_way(db, own, other):
    make(db, f"{own} AS y, {other} AS k")
    found, warned = told(db)
    assert (list(found), "named like the actual" in warned) == (["k"], True)


def test_levels_after_the_name_of_the_actual(db):
    make(db, """y + 2 AS sales, y - 4 AS "sales_0.25", y + 4 AS "sales_0.75" """)
    db.execute("ALTER TABLE act RENAME y TO sales; ALTER TABLE act ADD price INT DEFAULT 1")
    found = tsfm_sql.evaluate("forecasts", "act", ["mae", "mqloss"], target_col="sales", con=db)
    assert found.select("levels, mae, mqloss").fetchall() == [([0.25, 0.75], 2, 1)]


@pytest.mark.parametrize(
    ("columns", "picked", "expected"),
    [
        ("y + 2 AS y, 50.5 AS price", "y", [2]),
        ("y + 1 AS h1, y + 2 AS h2, y + 3 AS h3", "h1,h2,h3", [1, 2, 3]),
    ],
)
def test_the_commands_advice(db, tmp_path, capsys, columns, picked, expected):
    make(db, columns)
    paths = [str(tmp_path / f"{name}.csv") for name in ("forecasts", "act")]
    db.execute(f"COPY forecasts TO {literal(paths[0])}; COPY act TO {literal(paths[1])}")
    command = ["evaluate", *paths, "--metrics", "mae", "--format", "json"]
    main(command)
    assert "with --models" in capsys.readouterr().err
    main([*command, "--models", picked])
    out, err = capsys.readouterr()
    assert ([row["mae"] for row in json.loads(out)], err) == (expected, "")
