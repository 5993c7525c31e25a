"""No Python function changes a setting of the caller's connection, and no result depends on one."""

import re
import warnings
from datetime import date

import duckdb
import pyarrow as pa
import pytest

import tsfm_sql
from tsfm_sql._pack import running

ARROW = {
    "arrow_output_version": "1.4",
    "produce_arrow_string_view": True,
    "arrow_output_list_view": True,
    "arrow_large_buffer_size": True,
    "arrow_lossless_conversion": True,
}
ORDER = {
    "default_order": "desc",
    "default_null_order": "nulls_first",
    "default_collation": "nocase.noaccent",
    "preserve_insertion_order": False,
    "order_by_non_integer_literal": True,
}
TYPES = {
    "integer_division": True,
    "ieee_floating_point_ops": False,
    "old_implicit_casting": True,
    "binary_as_string": True,
    "preserve_identifier_case": False,
    "scalar_subquery_error_on_multiple_rows": False,
}
TIMES = {"TimeZone": "America/St_Johns", "Calendar": "hebrew"}
OTHERS = {"errors_as_json": True, "python_enable_replacements": False, "parquet_metadata_cache": True}
# DuckDB 1.5 has no upper case.
UPPER = {"preserve_identifier_case": "uppercase"} if duckdb.__version__ >= "2" else {}
SETTINGS = ARROW | ORDER | TYPES | TIMES | OTHERS
# Under these the work moves to a cursor, so the others are tried without them too.
IN_THE_WAY = {"disable_timestamptz_casts": True} | UPPER
TABLES = """
    CREATE TABLE a AS
        SELECT id AS "Id", DATE '2024-03-01' + i::INT AS ds, (hash(id, i) % 19)::INT AS y, id = 'b' AS "Is b"
        FROM unnest(['a', 'A', 'b']) s(id), range(30) t(i)
        WHERE i % 7 < 6 AND (id, i) <> ('a', 9) ORDER BY hash(id, i);
    CREATE TABLE f AS
        SELECT model, "Id", ds, y + ascii(model) // 9 AS y_hat, 3 AS "0.25", 12 AS "0.75",
            [y, 2, 9] AS samples
        FROM a, unnest(['m', 'M']) m(model) WHERE ds > '2024-03-26';
    CREATE TABLE zoned AS
        SELECT md5(id::TEXT)::UUID AS id, make_timestamp(2023, i, 1, 0, 0, 0) AT TIME ZONE 'UTC' AS ds,
            i::HUGEINT * i AS y
        FROM range(2) s(id), range(1, 13) t(i) WHERE i <> 4;
    CREATE TABLE zoned_f AS SELECT id, ds, y + 1 AS "Plan" FROM zoned WHERE y > 100"""
CSV = "Id,Date,Plan\na,27/03/2024,1\nA,27/03/2024,2\nb,28/03/2024,NA\n"
ZONED_CSV = "ds,y,Plan\n2024-03-10T01:00+01:00,1,2\n2024-03-10T02:00+01:00,2,4\n2024-03-10T03:00Z,3,7\n"


def naive(train, horizon):
    """A forecaster gets the same types too."""
    assert train.schema.field("Id").type == pa.string()
    return tsfm_sql.forecast(train, horizon, "naive", progress=False).to_arrow_table()


def scores(con):
    return tsfm_sql.evaluate("f", "a", ["mae"], ["Id"], con=con)


CALLS = {
    "evaluate": lambda con: tsfm_sql.evaluate(
        "f",
        "a",
        ["mase", "wql", "dtw", "crps", "rmae", "spearman"],
        ["Is b", "lead"],
        baseline="drift",
        con=con,
    ),
    "zoned": lambda con: tsfm_sql.evaluate("zoned_f", "zoned", ["mase"], ["id", "ds", "lead"], 1, con=con),
    "csv": lambda con: tsfm_sql.evaluate("f.csv", "a", ["mase"], ["Id"], con=con),
    "zoned csv": lambda con: tsfm_sql.evaluate("zoned.csv", None, ["mae"], ["ds"], con=con),
    "points": lambda con: tsfm_sql.points("f", "a", con=con),
    "check": lambda con: tsfm_sql.check("f", "a", con=con),
    "layout": lambda con: tsfm_sql.layout("f", con=con),
    "calendar": lambda con: tsfm_sql.calendar("zoned", con=con),
    "complete": lambda con: tsfm_sql.complete("zoned", con=con),
    "forecast": lambda con: tsfm_sql.forecast("zoned", 2, "drift", levels=[80], progress=False, con=con),
    "backtest": lambda con: tsfm_sql.backtest("a", 2, n_windows=1, forecaster=naive, progress=False, con=con),
    "hierarchy": lambda con: tsfm_sql.evaluate_hierarchy("f", "a", [[], ["Is b"]], gaps="zero", con=con),
    "rollup": lambda con: tsfm_sql.rollup("zoned", [[]], "quarter", con=con),
    "leaderboard": lambda con: tsfm_sql.leaderboard(scores(con), "mae", con=con),
    "compare": lambda con: tsfm_sql.compare("f", "a", con=con),
    "refusal": lambda con: tsfm_sql.folds("a", -1, con=con),
}


def outcome(call, con):
    """The column names, types and rows, and the warnings. A collation may order the rows otherwise."""
    with warnings.catch_warnings(record=True, action="always") as said:
        try:
            result = call(con)
        except tsfm_sql.InputError as error:
            return str(error)
    with duckdb.connect() as plain:
        texts = plain.from_arrow(result.to_arrow_table()).select("columns(*)::VARCHAR").fetchall()
    rows = sorted(re.sub(r"(\.\d{9})\d+", r"\1", str(row)) for row in texts)
    return result.columns, list(map(str, result.types)), rows, [str(each.message) for each in said]


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch, tsfm_sql.connect().execute(TABLES) as con:
        patch.chdir(folder := tmp_path_factory.mktemp("settings"))
        (folder / "f.csv").write_text(CSV)
        (folder / "zoned.csv").write_text(ZONED_CSV)
        yield {name: outcome(call, con) for name, call in CALLS.items()}


@pytest.mark.parametrize(
    ("settings", "names"),
    [(SETTINGS, CALLS), (SETTINGS | IN_THE_WAY, ["zoned", "csv", "complete", "refusal"])],
    ids=["in place", "in the way"],
)
def test_results_are_the_same_and_settings_stay(usual, settings, names):
    assert [name for name, found in usual.items() if isinstance(found, str)] == ["refusal"]
    running._ANSWERS.clear()
    with duckdb.connect().execute(TABLES) as con:
        for name, value in (settings | {"lock_configuration": True}).items():
            con.execute(f"SET {name} = '{value}'")
        before = con.execute("FROM duckdb_settings()").fetchall()
        assert {name: outcome(CALLS[name], con) for name in names} == {name: usual[name] for name in names}
        assert con.execute("FROM duckdb_settings()").fetchall() == before


def test_settings_of_the_whole_database():
    config, table = IN_THE_WAY | {"threads": 1}, pa.table({"ds": [date(2024, 1, 1)], "y": [1], "Plan": [3]})
    with duckdb.connect(config=config) as con:
        before = con.execute("FROM duckdb_settings()").fetchall()
        assert tsfm_sql.evaluate(table, None, "mae", con=con).select("model, mae").fetchall() == [("Plan", 2)]
        assert con.execute("FROM duckdb_settings()").fetchall() == before
    with (
        duckdb.connect(config=config | {"lock_configuration": True}) as con,
        pytest.raises(tsfm_sql.InputError, match="disable_timestamptz_casts is locked"),
    ):
        tsfm_sql.evaluate(table, con=con)
