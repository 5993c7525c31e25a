"""What is computed: one file for each family of metrics."""

from tsfm_sql._metrics import (
    baselines,
    business,
    central,
    planning,
    point,
    probabilistic,
    relative,
    scaled,
    shape,
    significance,
)

FAMILIES = [
    module.family
    for module in (
        point, planning, business, relative, significance, scaled, probabilistic, central, shape, baselines
    )
]  # fmt: skip
_DECLARED = [metric for family in FAMILIES for metric in family.metrics]

# Every signature of a SQL function, and the metrics of ts_evaluate by name.
FUNCTIONS = [metric for metric in _DECLARED if metric.function]
EVALUATED = {metric.name: metric for metric in _DECLARED if metric.better}
