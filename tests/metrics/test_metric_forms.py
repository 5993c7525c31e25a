"""Every form of a metric gives the same result on awkward rows, and no row affects another."""

import math
import random
import zlib

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tsfm_sql._engine.arguments import Kind
from tsfm_sql._metrics import FUNCTIONS, central

N_ROWS = 300
PARAMETERS = {
    "a": [-0.5, 1e-5, 1],
    "alpha": [0.05, 0.5],
    "gamma": [0, 0.1, 5],
    "horizon": [1, 2, 7],
    "norm": ["range", "mean", "std"],
    "p": [0.5, 1, 2],
    "period": [0.5, 7, 360],
    "power": [1, 1.5, 2, 3],
    "q": [0.1, 0.5, 0.9],
    "radius": [0, 1, 3, 10**12],
    "season": [1, 2, 3, 4, 10**12],
}


def identify(metric):
    return f"{metric.name}-{len(metric.arguments)}"


def random_row(metric, rng):
    """One call's arguments: clean, or strewn with missing values, zeros, negatives or infinities."""
    oddities = rng.choice(
        [[], [], [None, math.nan], [0.0, -0.0, 1.0, -1.0, -2.5], [math.inf, -math.inf, None]]
    )
    rate, n, k = rng.choice([0.1, 0.5, 1]), rng.choice([1, 2, 3, 5, 8, 13]), rng.randint(1, 3)
    is_central = metric in central.family.metrics and rng.random() < 0.9
    k = 2 * k - 1 if is_central else k
    n_paths = rng.randint(1, 6)

    def numbers(length, period=4):
        pattern = [rng.uniform(0.5, 9) for _ in range(period)]
        clean = [round(pattern[at % period] + rng.random(), rng.choice([0, 6])) for at in range(length)]
        return [rng.choice(oddities) if oddities and rng.random() < rate else value for value in clean]

    def argument(each):
        if rng.random() < 0.02:
            return rng.choice([None, math.nan]) if each.kind is Kind.NUMBER else None
        match each.kind:
            case Kind.POINTS:
                return [x and abs(x) for x in numbers(n)] if each.name == "weights" else numbers(n)
            case Kind.QUANTILES:
                return [None if rng.random() < 0.02 else numbers(n) for _ in range(k)]
            case Kind.LEVELS if is_central:
                lower = [rng.uniform(0.01, 0.49) for _ in range(k // 2)]
                return rng.sample([*lower, 0.5, *(1 - level for level in lower)], k)
            case Kind.LEVELS:
                return [None if rng.random() < 0.02 else rng.uniform(0.01, 0.99) for _ in range(k)]
            case Kind.SAMPLES if metric.per_series:
                return [rng.choice([None, []]) if rng.random() < 0.05 else numbers(n_paths) for _ in range(n)]
            case Kind.SAMPLES:
                return [None if rng.random() < 0.05 else numbers(rng.randint(0, 6)) for _ in range(n)]
            case Kind.SERIES:
                return numbers(rng.randint(1, 30), period=rng.randint(2, 4))
            case Kind.FLAG:
                return rng.random() < 0.5
            case _:
                return rng.choice(PARAMETERS.get(each.name, [0, 0.5, 3]))

    return {each.name: argument(each) for each in metric.arguments}


def random_rows(metric):
    rng = random.Random(zlib.crc32(metric.name.encode()))
    return pa.Table.from_pylist([{"row": at, **random_row(metric, rng)} for at in range(N_ROWS)])


def results(con, rows, query):
    return [value for (value,) in con.from_arrow(rows).query("_rows", query).fetchall()]


def list_results(con, metric, rows):
    arguments = ", ".join(each.name for each in metric.arguments)
    return results(con, rows, f"SELECT ts_{metric.name}({arguments}) FROM _rows ORDER BY row ASC")


def comparable(result):
    """Numbers only, for `approx`: NULL becomes one that no metric gives."""
    if isinstance(result, list):
        return list(map(comparable, result))
    return -1e300 if result is None else result


def assert_same(found, expected, rows):
    assert len(found) == len(expected)
    for one, other, row in zip(found, expected, rows.to_pylist(), strict=True):
        # NaN equals nothing, so none slips by.
        assert comparable(one) == pytest.approx(comparable(other), rel=1e-9, abs=1e-9), row


@pytest.mark.parametrize("metric", FUNCTIONS, ids=identify)
def test_udf_equals_plain_sql(connections, metric):
    rows = random_rows(metric)
    expected = list_results(connections["sql"], metric, rows)
    assert_same(list_results(connections["udf"], metric, rows), expected, rows)
    assert N_ROWS / 5 < sum(value is not None for value in expected) < N_ROWS


def aggregate_results(con, metric, rows):
    at_point = {
        Kind.POINTS: "{0}[point]",
        Kind.SAMPLES: "{0}[point]",
        Kind.QUANTILES: "list_transform({0}, lambda one: one[point])",
    }
    arguments = ", ".join(at_point.get(each.kind, "{0}").format(each.name) for each in metric.arguments)
    points = "_rows, range(1, 14) p(point)"  # Past a list's end its points are missing.
    query = f"SELECT ts_{metric.name}_agg({arguments}) FROM {points} GROUP BY row ORDER BY row ASC"
    return results(con, rows, query)


@pytest.mark.parametrize("form", ["udf", "sql"])
@pytest.mark.parametrize("metric", [each for each in FUNCTIONS if each.agg], ids=identify)
def test_aggregate_equals_list_function(connections, form, metric):
    rows = random_rows(metric)
    expected = list_results(connections["udf"], metric, rows)
    assert_same(aggregate_results(connections[form], metric, rows), expected, rows)


def as_points(metric, row):
    """A row of lists as a row per point, with NaN for NULL: a column that has a NULL keeps its `isnan`."""

    def cell(each, at):
        value = row[each.name]
        if each.kind is Kind.QUANTILES:
            return [one and one[at] for one in value]
        if each.kind is Kind.POINTS and value[at] is None:
            return math.nan
        return value[at] if each.kind in (Kind.POINTS, Kind.SAMPLES) else value

    points = range(len(row[metric.arguments[0].name]))
    return [{"row": row["row"], **{each.name: cell(each, at) for each in metric.arguments}} for at in points]


@pytest.mark.parametrize("metric", FUNCTIONS, ids=identify)
def test_nan_is_missing_where_the_statistics_of_a_parquet_file_hide_it(connections, metric, tmp_path):
    cells = [(row, list(row.values())) for row in random_rows(metric).to_pylist()]
    finite = [row for row, values in cells if None not in values and "inf" not in str(values)][:60]
    for row, each in zip(finite, metric.of_kind(Kind.NUMBER), strict=False):
        row[each.name] = math.nan
    rows, path = pa.Table.from_pylist(finite), tmp_path / "rows.parquet"
    expected = list_results(connections["udf"], metric, rows)
    arguments = ", ".join(each.name for each in metric.arguments)
    pq.write_table(rows, path)
    query = f"SELECT ts_{metric.name}({arguments}) FROM '{path}' ORDER BY row ASC"
    for con in connections.values():
        assert_same([value for (value,) in con.execute(query).fetchall()], expected, rows)
    if metric.agg:
        points, path = (
            [point for row in finite for point in as_points(metric, row)],
            tmp_path / "points.parquet",
        )
        pq.write_table(pa.Table.from_pylist(points), path)
        query = f"SELECT row, ts_{metric.name}_agg({arguments}) FROM '{path}' GROUP BY row"
        found = dict(connections["sql"].execute(query).fetchall())
        assert_same([found.get(row["row"]) for row in finite], expected, rows)


@pytest.mark.parametrize("metric", FUNCTIONS, ids=identify)
def test_no_setting_changes_a_result(connections, oddly_set, metric):
    rows = random_rows(metric)
    expected = list_results(connections["udf"], metric, rows)
    assert_same(list_results(oddly_set, metric, rows), expected, rows)
    if metric.agg:
        assert_same(aggregate_results(oddly_set, metric, rows), expected, rows)


@pytest.mark.parametrize("metric", FUNCTIONS, ids=identify)
def test_a_row_scores_the_same_in_any_batch(connections, metric):
    rows = random_rows(metric)
    together = list_results(connections["udf"], metric, rows)
    for start, length in [(0, 1), (1, 1), (2, 1), (3, 2), (5, 40)]:
        few = rows.slice(start, length)
        assert_same(list_results(connections["udf"], metric, few), together[start : start + length], few)
