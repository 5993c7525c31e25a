"""Values near the ends of a type's range give the right score or NULL, never a plausible wrong one."""

import math

import pyarrow as pa
import pytest

import tsfm_sql
from tsfm_sql._engine.arguments import Kind
from tsfm_sql._engine.pooled_form import can_be_weighted
from tsfm_sql._metrics import EVALUATED, FUNCTIONS

Y = [3, 5, -2, 7, 4, 6]
VALUES = {
    "actual": Y,
    "predicted": [2, 6.5, 1, 7.5, 4, 3],
    "baseline": [4, 3, 2, 5, 7.5, -1],
    "lower": [1, 5.5, -3, 4, 2, 1],
    "upper": [4, 7, 2, 6, 7.5, 7],
    "history": [1, 7, 2, 1.5, 7.5, 2, 1, 6, 2.5, 1, 7, 3, 1.5, 7, 2, 1, 7.5, 3],
    "samples": [[y - 3, 0.5, y / 2, -4] for y in Y],
    "quantiles": [[y / 2 - 3 for y in Y], [y / 2 for y in Y], [y / 2 + 3 for y in Y]],
}
VALUES |= {"pred1": VALUES["predicted"], "pred2": VALUES["baseline"], "normalize_by": Y}
FIXED = {
    "weights": "[1, 2, 3, 1, 2, 3]",
    "levels": "[0.1, 0.5, 0.9]",
    "season": "3",
    "horizon": "2",
    "q": "0.3",
    "norm": "['range', 'mean', 'std'][variant]",
    "normalize": "variant = 2",
}
# A change of unit by one of these changes no digit. The largest leaves every value just finite.
BITS = [0, 1, 255, 509, 511, 600, 1000, 1019, 1021, -255, -505, -530, -537, -600, -1000]
# Their scores do not follow the unit by a power.
NO_POWER = {"linex", "rmsle", "tweedie_deviance", "dss", "soft_dtw", "owa", "circular_mae"}


def scaled(values, bits):
    return [scaled(each, bits) for each in values] if isinstance(values, list) else math.ldexp(values, bits)


def numbers(result):
    return (
        list(result.values())
        if isinstance(result, dict)
        else result
        if isinstance(result, list)
        else [result]
    )


def faults(by_bits):
    """The scores that are neither NULL nor the first one in the new unit."""
    for bits, result in by_bits.items():
        for one, two, found in zip(numbers(by_bits[0]), numbers(by_bits[1]), numbers(result), strict=False):
            if found is None:
                continue
            shift = round(math.log2(two / one)) * bits if one else 0
            right = math.ldexp(one, shift) if shift + math.frexp(one)[1] <= 1024 else one * math.inf
            # A sum can pass the largest double a little before its mean does.
            if found == math.copysign(math.inf, right) and (bits > 1015 or abs(right) > 1e305):
                continue
            if found != pytest.approx(right, rel=1e-9, abs=1e-305):
                yield bits, found, right


def call(metric, form):
    at_point = {Kind.POINTS: "{}[point]", Kind.SAMPLES: "{}[point]", Kind.QUANTILES: "[q[point] FOR q IN {}]"}
    arguments = [
        f'"{each.name}" := ' * (not each.is_required)
        + (at_point.get(each.kind, "{}") if form == "agg" else "{}").format(FIXED.get(each.name, each.name))
        for each in metric.arguments
        if each.name in VALUES | FIXED
    ]
    if form == "agg":
        return f"ts_{metric.name}_agg({', '.join(arguments)}) FROM _rows, range(1, 7) p(point) GROUP BY ALL"
    return f"ts_{metric.name}({', '.join(arguments)}) FROM _rows"


@pytest.mark.parametrize(
    "metric", [each for each in FUNCTIONS if each.name not in NO_POWER], ids=lambda m: m.name
)
def test_a_score_follows_the_unit(connections, metric):
    rows = [{"bits": bits} | {name: scaled(each, bits) for name, each in VALUES.items()} for bits in BITS]
    table = pa.Table.from_pylist([row | {"variant": variant} for row in rows for variant in (1, 2, 3)])
    for form in ("udf", "sql", "agg")[: 2 + metric.agg]:
        con = connections["udf" if form == "udf" else "sql"]
        found = con.from_arrow(table).query("_rows", f"SELECT variant, bits, {call(metric, form)}").fetchall()
        for variant in (1, 2, 3):
            assert not list(faults({bits: score for own, bits, score in found if own == variant})), form


@pytest.mark.parametrize("scales", ["values", "weights"])
def test_a_pooled_score_follows_the_unit(scales):
    names = [name for name, each in EVALUATED.items() if name not in NO_POWER - {"owa"}]
    names = [name for name in names if scales == "values" or can_be_weighted(EVALUATED[name])]
    forecasts, actuals = [], []
    for bits in BITS:
        own = {name: scaled(each, bits * (scales == "values")) for name, each in VALUES.items()}
        weight = math.ldexp(1, bits * (scales == "weights"))
        for ds, y in enumerate(own["history"] + own["actual"], -18):
            actuals.append({"unique_id": bits, "ds": ds, "y": y, "weight": weight * (ds % 3 + 4)})
        for at in range(6):
            quantiles = {
                level: each[at] for level, each in zip(("0.1", "0.5", "0.9"), own["quantiles"], strict=True)
            }
            point = {"unique_id": bits, "ds": at, "cutoff": -1, "samples": own["samples"][at], **quantiles}
            forecasts += [
                point | {"model": name, "y_hat": own[name][at]} for name in ("predicted", "baseline")
            ]
    actuals = pa.Table.from_pylist(actuals)
    weighing = {"weight_col": "weight"} if scales == "values" else {"weight_by": "weight"}
    scores = tsfm_sql.evaluate(
        pa.Table.from_pylist(forecasts),
        actuals,
        names,
        "unique_id",
        season=3,
        baseline="baseline",
        **weighing,
    )
    rows = scores.filter("model = 'predicted'").to_arrow_table().to_pylist()
    found = {name: list(faults({row["unique_id"]: row[name] for row in rows})) for name in names}
    assert not {name: wrong for name, wrong in found.items() if wrong}


@pytest.mark.parametrize(
    ("expression", "right"),
    [
        ("ts_rmse([0, 0], [3e200, 4e200])", 12.5**0.5 * 1e200),
        ("ts_rmse([0, 0], [3e-200, 4e-200])", 12.5**0.5 * 1e-200),
        ("ts_rmse_agg(0, f) FROM unnest([3e300, 4e300]) t(f)", 12.5**0.5 * 1e300),
        ("ts_rmsse([1], [1e200], [0, 2, 0])", 1e200 / 2),
        ("ts_r2([1e150, 3e150], [1e160, 1e160])", -1e20),
        ("ts_skill_score([0], [1e200], [2e200])", 1 - 1 / 4),
        ("ts_gmrae([0, 0], [1e-200, 1e200], [1e200, 1e-200])", 1),
        ("ts_dtw([1, 2], [2e200, 1e200], normalize := true)", 8**0.5),
        ("ts_dss([1e200], [[-1e100, 1e100]])", 1e200),
        ("ts_dtw([1e200, 1], [1e200, 4])", 3),
        ("ts_energy_score([1e200, 1], [[1e200], [4]])", 3),
        ("ts_dss([0], [[-1e200, 1e200]])", None),
        ("ts_pearson([1, 2, 4], [1e160, 2e160, 4e160])", None),
        ("ts_smape([1.5e308], [1e308])", None),
        ("ts_smape([0], [5e-324])", 200),
        ("ts_weighted_mae([0, 0], [0.1, 0.1], [1e308, 1e308])", None),
        ("ts_tweedie_deviance([1e-200], [1e200], 1)", 2e200),
        ("ts_tweedie_deviance([1e200], [1e-200], 1)", 2e200 * (400 * math.log(10) - 1)),
        ("ts_tweedie_deviance([1e-200], [1e200], 2)", 2 * (400 * math.log(10) - 1)),
        ("ts_mae([9223372036854775807], [-9223372036854775807])", 2.0**64),
        ("ts_bias_agg(200::UTINYINT, 100::UTINYINT)", -100),
        ("ts_mse_agg(2000000000::INTEGER, -2000000000::INTEGER)", 16e18),
        ("ts_mse_agg(3e38::FLOAT, 0::FLOAT)", 9e76),
        ("ts_mqloss_agg(127::TINYINT, [-127::TINYINT], [0.5])", 127),
    ],
)
def test_extremes(select, expression, right):
    assert select(expression) == (right and pytest.approx(right, rel=1e-7, abs=0))


@pytest.mark.parametrize("kind", ["int8", "uint8", "int32", "int64", "uint64", "float32"])
def test_narrow_types_are_widened_before_any_arithmetic(kind):
    high = {"int8": 127, "uint8": 255, "int32": 2**31 - 1, "int64": 2**63 - 1, "uint64": 2**64 - 1}.get(
        kind, 3e38
    )
    low = 0 if kind.startswith("u") else -high
    y, y_hat = pa.array([low, high, low, high] * 2, kind), pa.array([low, low], kind)
    actuals = pa.table({"shop": [1] * 4 + [2] * 4, "ds": [0, 1, 2, 3] * 2, "y": y})
    forecasts = pa.table({"shop": [1, 2], "cutoff": [2, 2], "ds": [3, 3], "y_hat": y_hat})
    scores = tsfm_sql.evaluate(forecasts, actuals, ["bias", "rmsse"], season=1, id_col="shop")
    assert scores.select("bias, rmsse").fetchall() == [pytest.approx((low - high, 1))]
    summed = tsfm_sql.evaluate_hierarchy(forecasts, actuals, [[]], ["bias", "rmsse"], season=1, id_col="shop")
    assert summed.select("bias, rmsse").fetchall()[0] == pytest.approx((2 * (low - high), 1))
