"""The metrics at sizes and magnitudes where a careless kernel goes wrong."""

import subprocess
import sys
import tracemalloc

import duckdb
import numpy as np
import pyarrow as pa
import pytest
from scipy import stats

from tsfm_sql._base.quoting import literal


@pytest.mark.parametrize("name", ["r2({}, {})", "pearson({}, {})", "nrmse({}, {}, 'std')"])
def test_a_large_offset_changes_nothing(select, name):
    points = "FROM (SELECT (i * 7 % 11)::DOUBLE y, y + i % 3 f FROM range(1000) t(i))"
    expected = select(f"ts_{name.format('list(y)', 'list(f)')} {points}")
    on_lists = select(f"ts_{name.format('list(y + 1e14)', 'list(f + 1e14)')} {points}")
    aggregated = select(f"ts_{name.replace('(', '_agg(').format('y + 1e9', 'f + 1e9')} {points}")
    assert on_lists == pytest.approx(expected, rel=1e-12)
    assert aggregated == pytest.approx(expected, rel=1e-7)


def test_crps_on_a_large_offset(select):
    assert select("ts_crps([1e15], [[1e15 - 1, 1e15 + 1, 1e15 + 3]])") == pytest.approx(5 / 3 - 16 / 18)


@pytest.mark.parametrize("n", [2, 3, 30, 20_000])
@pytest.mark.parametrize("t", [0, 0.3, 1.73, 1.74, 9, 30])
def test_diebold_mariano_p_value_is_students(select, n, t):
    # Loss differences of ±1 around a mean that is chosen to give about the statistic t.
    test = select(
        f"ts_diebold_mariano(list(0), list(100 + 2 * (i % 2) + {t} / sqrt({n})), list(101), power := 1) "
        f"FROM range({n}) t(i)"
    )
    assert test["p_value"] == pytest.approx(2 * stats.t.sf(abs(test["statistic"]), n - 1), rel=1e-9, abs=0)


def rejections(con, missed, alpha):
    """How often each test rejects at 5%, over the rows of a matrix of misses."""
    rows = pa.table({"y": pa.FixedSizeListArray.from_arrays(missed.ravel() * 1.0, missed.shape[1])})
    tests = f"SELECT unnest(ts_coverage_test(y, zeros, zeros, {alpha})) FROM rows"
    tests += f", (SELECT repeat([0], {missed.shape[1]}) AS zeros)"
    return (
        con.from_arrow(rows)
        .query("rows", f"SELECT avg((COLUMNS(*) < 0.05)::INTEGER) FROM ({tests})")
        .fetchall()[0]
    )


# The table in docs/comparing.md.
@pytest.mark.parametrize(
    ("n", "alpha", "horizon", "expected"),
    [
        (500, 0.2, 1, (0.05, 0.05, 0.05)),
        (100, 0.2, 1, (0.04, 0.06, 0.07)),
        (100, 0.05, 1, (0.06, 0.01, 0.02)),
        (500, 0.2, 4, (0.18, 1, 1)),
    ],
)
def test_the_coverage_tests_size_on_a_right_interval(connections, n, alpha, horizon, expected):
    shocks = np.random.default_rng(0).normal(size=(horizon + n - 1, 4000))
    errors = sum(shocks[step : step + n] for step in range(horizon)).T / np.sqrt(horizon)
    missed = abs(errors) > stats.norm.isf(alpha / 2)
    assert rejections(connections["udf"], missed, alpha) == pytest.approx(expected, abs=0.005)


@pytest.mark.skipif(duckdb.__version__ < "2", reason="DuckDB 1.5 imports it itself, to read a UDF's result")
def test_a_udf_does_not_import_pandas():
    """That would stall the first query for a second."""
    script = """
import sys, tsfm_sql
calls = "ts_nrmse(y, y, 'std'), ts_crps(y, [y, y], true), ts_wis(y, [y], [0.5]), ts_naive(y, 2)"
tsfm_sql.connect().execute(f"SELECT {calls} FROM (VALUES ([1, NULL]), (NULL)) v(y)").fetchall()
sys.exit("pandas" in sys.modules)"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_a_band_lets_long_lists_through(connections):
    # Shifted by one step: all pairs match but the first, or the last, of each list.
    query = "SELECT ts_dtw(range(40000), range(1, 40001), radius := 2)"
    assert connections["udf"].execute(query).fetchall() == [(pytest.approx(np.sqrt(2)),)]


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        ("ts_dtw(x, x)", 0),
        ("ts_spearman(x, x)", 2000),
        ("ts_mdae(x, x)", 0),
        ("ts_crps([0], [list_resize([3], len(x), 3)])", 3 * 2000),
    ],
)
def test_one_long_list_does_not_pad_the_short_ones(connections, call, expected):
    rows = "SELECT range(CASE WHEN i = 7 THEN 3000 ELSE 3 END) x FROM range(2000) t(i)"
    connections["udf"].execute("SELECT ts_mae([1], [1])").fetchall()  # Lazy imports are not the kernel's.
    tracemalloc.start()
    found = connections["udf"].execute(f"SELECT sum({call}) FROM ({rows})").fetchall()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == [(pytest.approx(expected),)]
    assert peak < 2000 * 3000 * 8 / 10


def test_many_batches_of_ragged_lists(select):
    groups = "SELECT i % 7001 g, ts_mae(list(i), list(i + i % 7001)) m FROM range(100000) t(i) GROUP BY g"
    assert select(f"count(*) FILTER (m = g) FROM ({groups})") == 7001


@pytest.mark.parametrize(
    "settings",
    [
        {"arrow_large_buffer_size": True},
        {"arrow_lossless_conversion": True},
        {"arrow_output_version": "1.4", "arrow_output_list_view": True, "produce_arrow_string_view": True},
    ],
    ids=lambda settings: next(iter(settings)),
)
def test_arrow_settings_do_not_change_results(con, settings):
    query = """
        SELECT ts_mape(y, f, true), ts_nrmse(y, f, norm), ts_mdae(y, f), ts_spearman(y, f),
            ts_crps(y, [f, f, y]), ts_diebold_mariano(y, f, [0, 0, 0]),
            ts_wql(y, [f, y], [0.1, 0.9]), ts_dtw(y, f, 1), ts_drift(y, 2), ts_naive2(repeat(y, 5), 2, 3)
        FROM (VALUES ([1, 4, 2], [3, 9, 1], 'std'), (NULL, [1], NULL), ([5, NULL, 0], [1, 2, 3], 'mean'))
            v(y, f, norm)
    """
    expected = con.execute(query).fetchall()
    for name, value in settings.items():
        con.execute(f"SET {name} = {literal(value)}")
    assert con.execute(query).fetchall() == expected
