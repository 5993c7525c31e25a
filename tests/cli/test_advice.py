"""Advice works: the argument that a message names, passed as it is spelled there, gives the right score."""

import ast
import json
import re
import warnings

import duckdb
import pytest

import tsfm_sql
from tsfm_sql._base import findings
from tsfm_sql._base.quoting import named_arguments

# Each forecast is 2 above its actual, which rises by 1 a step.
A, F = (
    "SELECT 's' AS id, ds, 10.0 + ds AS y FROM range(12) t(ds)",
    "SELECT id, ds, y + 2 AS y_hat FROM a0 WHERE ds > 8",
)
SPARSE = "FROM a0 WHERE ds <> {}"
# The same by day, and with each actual as two order lines or two revisions.
DATED = "SELECT * REPLACE (DATE '2024-01-01' + ds::INT AS ds) FROM {}"
LINES = f"SELECT id, ds, y / 2 + n - 0.5 AS y FROM ({DATED.format('a0')}), range(2) r(n)"
REVISED = "SELECT id, ds, y - 1 + n AS y, DATE '2024-02-01' + n::INT AS {} FROM a0, range(2) r(n)"
# By wording: the forecasts, the actuals, the call, what to pass if no value is named, and the result.
CASES = {
    "zeros_help": (
        "SELECT * REPLACE (if(ds = 10, 2, y_hat) AS y_hat) FROM f0",
        SPARSE.format(10),
        {},
        {},
        {"n": 3, "mae": 2},
    ),
    "gaps": ("FROM f0", SPARSE.format(4), {"metrics": "mase"}, {}, {"mase": 2 / ((6 + 13 + 15) / 8)}),
    "irregular_times": (
        "FROM f0",
        "SELECT * REPLACE (if(ds = 0, -0.7, ds) AS ds) FROM a0",
        {"metrics": "mase"},
        {},
        {"mase": 2},
    ),
    "all_fitted": (
        "SELECT id, 11 AS cutoff, ds, y + 2 AS y_hat FROM a0",
        "FROM a0",
        {},
        {},
        {"n": 12, "mae": 2},
    ),
    "fitted": ("SELECT id, 8 AS cutoff, ds, y + 2 AS y_hat FROM a0", "FROM a0", {}, {}, {"n": 12, "mae": 2}),
    "no_cutoff": (
        "SELECT id, ds, y + 2 * (ds > 8)::INT AS y_hat FROM a0",
        "FROM a0",
        {},
        {"cutoff": 8},
        {"n": 3, "mae": 2},
    ),
    "leakage": (
        "SELECT *, 9 AS cutoff, 8 AS known FROM f0",
        "FROM a0",
        {"metrics": "mase"},
        {"cutoff_col": "known"},
        {"mase": 2},
    ),
    "incomplete": (
        """SELECT *, nullif(ds, 9) AS "0.1", 99 AS "0.9" FROM f0""",
        "FROM a0",
        {"metrics": "wql"},
        {"metrics": "mae"},
        {"mae": 2},
    ),
    "shorter_season_helps": (
        "FROM f0",
        "FROM a0",
        {"metrics": "mase", "season": 12},
        {"season": 4},
        {"mase": 2 / 4},
    ),
    "unused_weights": (
        "SELECT id, ds, y_hat + (ds = 9)::INT AS y_hat FROM f0",
        "SELECT *, (ds > 9)::INT AS w FROM a0",
        {"weight_col": "w"},
        {"weight_by": "w", "weight_col": None},
        {"mae": 2},
    ),
    "unused_column": ("SELECT *, y_hat - 1 AS other FROM f0", "FROM a0", {}, {"models": "other"}, {"mae": 1}),
    "numbered_models": (
        "SELECT id, ds, y_hat AS h1, y_hat AS h2, y_hat AS h3 FROM f0",
        "FROM a0",
        {},
        {"models": "h2"},
        {"mae": 2},
    ),
    "unlike_actual": (
        "SELECT id, ds, y_hat AS y, 20.5 AS price FROM f0",
        "FROM a0",
        {},
        {"models": "y"},
        {"mae": 2},
    ),
    "odd_magnitude": (
        "SELECT id, ds, y_hat AS M, 0.1 * ds AS price FROM f0",
        "FROM a0",
        {},
        {"models": "M"},
        {"mae": 2},
    ),
    "too_many_steps": (
        "FROM f0",
        "FROM a0 UNION ALL SELECT 's', -1e8::BIGINT, 9",
        {"metrics": "rmae", "baseline": "naive"},
        {},
        {"rmae": 1},
    ),
    "more_ids": (
        "FROM f0, range(2) r(shop)",
        "FROM a0, range(2) r(shop)",
        {"id_col": "id"},
        {"id_col": ["id", "shop"]},
        {"n": 6, "mae": 2},
    ),
    "more_models": (
        "FROM f0, unnest(['x', 'y']) r(run)",
        "FROM a0",
        {},
        {"model_col": "run"},
        {"n": 3, "mae": 2},
    ),
    "more_cutoffs": (
        "SELECT id, DATE '2024-01-01' + ds::INT AS ds, y_hat, DATE '2024-01-01' + n::INT AS saved "
        "FROM f0, unnest([8, 20]) r(n)",
        "SELECT * REPLACE (DATE '2024-01-01' + ds::INT AS ds) FROM a0",
        {},
        {"cutoff_col": "saved"},
        {"n": 6, "mae": 2},
    ),
    "transactions": (DATED.format("f0"), LINES, {}, {}, {"n": 3, "mae": 2}),
    "absent_steps": (
        DATED.format("(SELECT * REPLACE (if(ds = 10, 2, y_hat) AS y_hat) FROM f0)"),
        f"{LINES} WHERE day(ds) <> 11",
        {"resample": "sum"},
        {},
        {"n": 3, "mae": 2},
    ),
    "no_zone": (
        f"SELECT * REPLACE (timezone('Asia/Tokyo', ds::TIMESTAMP) AS ds) FROM ({DATED.format('f0')})",
        f"SELECT * REPLACE (timezone('Asia/Tokyo', ds + to_hours(y::INT)) AS ds) FROM ({LINES})",
        {"resample": "sum"},
        {"time_zone": "Asia/Tokyo"},
        {"n": 3, "mae": 2},
    ),
    "latest_release": ("FROM f0", REVISED.format("as_of"), {}, {}, {"n": 3, "mae": 2}),
    "revised": ("FROM f0", REVISED.format("updated"), {}, {"as_of_col": "updated"}, {"n": 3, "mae": 2}),
}
# SQL gives no warnings. Its advice on a key given twice is followed in tests/stages/test_twice.py.
IN_SQL = ["all_fitted", "too_many_steps"]
WORDINGS = (
    findings.ERRORS
    | findings.REMEDIES
    | findings.WARNINGS
    | {code: text for code, (_, text) in findings.HINTS.items()}
)


def test_every_wording_that_names_an_argument_has_a_case():
    advising = {code for code, text in WORDINGS.items() if re.search(r"<(?!ts_)\w+(=\w+)?>", text)}
    apart = {"other_forecasts", "other_actuals", "revised_first", "one_total", "unforecast_tiers"}
    assert advising - apart == set(CASES)


def test_either_of_unforecast_and_tiers_works_alone(run):
    line = "evaluate f.csv a.csv --models good --metrics mae --format json"
    assert "--unforecast zero does not work with --tiers" in run(f"{line} --unforecast zero --tiers total")[2]
    alone = [
        json.loads(run(f"{line} {flag}")[1])[0]["mae"] for flag in ("--unforecast zero", "--tiers total")
    ]
    assert alone == [1, 2]


def by_python(_, arguments):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            rows = tsfm_sql.evaluate("f.parquet", "a.parquet", **arguments).to_arrow_table().to_pylist()
        except tsfm_sql.InputError as error:
            return None, str(error)
    return rows, "\n".join(str(each.message) for each in caught)


def by_command(run, arguments):
    flags = []
    for name, value in arguments.items():
        flags += [f"--{name.replace('_', '-')}"] * (value is not None)
        flags += [",".join(value) if isinstance(value, list) else str(value)] * (value not in (None, True))
    _, out, err = run("evaluate f.parquet a.parquet --format json", *flags)
    return out and json.loads(out), err


def by_sql(con, arguments):
    try:
        query = f"CALL ts_evaluate('f.parquet', 'a.parquet', {named_arguments(arguments)})"
        return con.sql(query).to_arrow_table().to_pylist(), ""
    except duckdb.Error as error:
        return None, str(error)


@pytest.mark.parametrize(
    ("code", "route"),
    [
        *((code, route) for code in CASES for route in ("python", "command")),
        *((code, "sql") for code in IN_SQL),
    ],
)
def test_advice(run, connections, code, route):
    forecasts, actuals, given, chosen, expected = CASES[code]
    duckdb.connect().execute(f"""
        CREATE VIEW a0 AS {A}; CREATE VIEW f0 AS {F};
        COPY ({forecasts}) TO 'f.parquet'; COPY ({actuals}) TO 'a.parquet'""")
    evaluate = {"python": by_python, "command": by_command, "sql": by_sql}[route]
    host, given = connections["sql"] if route == "sql" else run, {"metrics": "mae"} | given
    advice = findings.wording(WORDINGS[code], route).split("}")[-1]
    assert advice in evaluate(host, given)[1]

    for name, value in re.findall(r"<(\w+)=(\w+)>", WORDINGS[code]):
        assert name not in given
        chosen = chosen | {name: ast.literal_eval(value.title()) if value == "true" else value}
    assert all(f"<{name}" in WORDINGS[code] for name in chosen)
    rows, said = evaluate(host, given | chosen)
    assert advice not in said
    assert {name: rows[-1][name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("route", ["python", "command", "sql"])
@pytest.mark.parametrize(
    ("verb", "forecasts", "actuals", "arguments"),
    [
        ("resample", DATED.format("f0"), LINES, {"every": "day"}),
        ("vintage", "FROM f0", REVISED.format("updated"), {"as_of_col": "updated"}),
    ],
    ids=["resample", "vintage"],
)
def test_advice_to_prepare_the_actuals_first(run, connections, route, verb, forecasts, actuals, arguments):
    """It is given where there is no option for that, as in SQL and in `join_actuals`."""
    duckdb.connect().execute(f"""
        CREATE VIEW a0 AS {A}; CREATE VIEW f0 AS {F};
        COPY ({forecasts}) TO 'f.parquet'; COPY ({actuals}) TO 'a.parquet'""")
    if route == "sql":
        assert f"ts_{verb}" in by_sql(connections["sql"], {"metrics": "mae"})[1]
        prepared = connections["sql"].sql(f"CALL ts_{verb}('a.parquet', {named_arguments(arguments)})")
    elif route == "python":
        with pytest.raises(tsfm_sql.InputError, match=f"tsfm_sql.{verb}"):
            tsfm_sql.join_actuals("f.parquet", "a.parquet")
        prepared = getattr(tsfm_sql, verb)("a.parquet", **arguments)
    else:
        [(name, value)] = arguments.items()
        assert run(f"{verb} a.parquet --{name.replace('_', '-')} {value} -o b.csv") == (0, "", "")
        prepared = duckdb.read_csv("b.csv")
    assert tsfm_sql.evaluate("f.parquet", prepared, "mae").select("n, mae").fetchall() == [(3, 2)]


@pytest.mark.parametrize(
    ("actuals", "arguments", "unhelpful"),
    [
        ("FROM a0 WHERE ds < 11", {}, "gaps"),  # The actual is not in yet.
        ("SELECT * REPLACE (nullif(y, 20) AS y) FROM a0", {}, "gaps"),
        ("FROM a0 WHERE ds < 11", {"gaps": "zero"}, "gaps"),
        ("SELECT * REPLACE (15 AS y) FROM a0", {"season": 2}, "season"),
    ],
)
def test_advice_that_cannot_help_is_not_given(folder, actuals, arguments, unhelpful):
    duckdb.connect().execute(f"""
        CREATE VIEW a0 AS {A}; COPY ({F}) TO 'f.parquet'; COPY ({actuals}) TO 'a.parquet'""")
    said = by_python(None, arguments)[1]
    assert said
    assert unhelpful not in said
