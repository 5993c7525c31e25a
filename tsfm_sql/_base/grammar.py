"""The grammar of the forecasts' column names: a stem, which is the model, and a marker, which is its part.

It is declared here alone. Python reads a name with `parse`, and the macros with what `_pack.grammar` writes.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

Part = Literal["point", "lower", "upper", "quantile", "draw", "spread", "never"]
Needs = Literal["nothing", "pair", "both sides", "run", "model", "mirror"]

USUAL_NAMES = {
    "id": ["unique_id", "item_id", "series_id", "product_id", "id"],
    "time": ["ds", "timestamp", "date", "time", "forecast_timestamp"],
    "actual": ["y", "target", "actual", "actual_value", "y_actual", "value"],
    "cutoff": ["cutoff"],
    "model": ["model", "model_name", ".model"],
}
# The names of a column that may say when a forecast was made, the likeliest first.
ORIGINS = (
    "forecast_origin", "reference_date", "forecast_date", "origin_date", "snapshot_date", "issue_date",
)  # fmt: skip
TIME_PARTS = ("year", "quarter", "month", "week", "day", "period", "hour", "minute")
# A table with one of these is long: it holds one forecast a row, and its other numbers are carried.
POINT_NAMES = "y_hat|yhat|point_forecast|forecast|forecast_value|predictions|predicted"
# The lists that belong to one point.
POINT_LISTS = ("samples", "levels", "quantiles")
ROW_NUMBERS = r"__index_level_\d+__|Unnamed: \d+|column0+|index|level_0"

# A header that was wrapped in a sheet has a line break for a space.
_GAP = r"(?:[-_.]|\s+)"
_NUMBER = r"\d*\.?\d+"
_STEM = rf"\.?(?:(?P<stem>.*?){_GAP})??"
_OF_INTERVAL = rf"bound|limit|ci|pi|conf|confidence|(?:prediction{_GAP})?interval"
# Before a side, any other number is more likely a part of the model's name.
_LEADING_LEVEL = rf"{_NUMBER}%|0\.\d+|50|68|80|9[059]"
_UNITS = "(?:step|period|hour|day|week|month|quarter|year)s"
_COUNTERS = (
    rf"(?:(?:forecast|fcst){_GAP}?)?(?:horizon|step|lead)(?:{_GAP}?(?:time|index|no|number|{_UNITS}))?"
    rf"|{_UNITS}{_GAP}?ahead"
)
_SIDES: dict[Part, str] = {"lower": "lower|lwr|lo", "upper": "upper|upr|hi"}


@dataclass(frozen=True)
class Marker:
    """Names that match `pattern` in full, in any letter case, play `part`, given the company that it `needs`.

    The first number in the group `marker` is the level or the draw. A level is a share or a percentage.
    """

    part: Part
    pattern: str
    needs: Needs = "nothing"

    @cached_property
    def regex(self) -> re.Pattern[str]:
        return re.compile(self.pattern, re.IGNORECASE | re.ASCII | re.DOTALL)


def _bounds(part: Part, side: str) -> list[Marker]:
    before, after = (
        f"(?:(?:{_OF_INTERVAL}|{_LEADING_LEVEL}){_GAP}?)",
        f"(?:{_GAP}?(?:{_OF_INTERVAL}|{_NUMBER}%?))",
    )
    return [
        Marker(part, rf"{_STEM}(?P<marker>{before}{{0,3}}(?:{side}){after}{{0,3}})", "pair"),
        Marker(part, rf"\.?(?P<marker>{part}){_GAP}(?P<stem>.+)", "pair"),
    ]


# Far more often a part of a model's name than a level, so `parse` passes it over and leaves it to the macros.
NUMBER_AFTER_STEM = Marker(
    "quantile", rf"(?:ci|pi|pct|perc|(?P<stem>.+?)){_GAP}(?P<marker>\d\d?(?:\.\d+)?)", "mirror"
)

# The first that matches counts. A name that matches none is a point forecast, and its own stem.
MARKERS = [
    Marker("never", rf"(?P<marker>{ROW_NUMBERS}|\.?(?:fold|(?:fold|model){_GAP}id|{_COUNTERS}))"),
    Marker("never", f"(?P<marker>{'|'.join(ORIGINS + TIME_PARTS).replace('_', _GAP)})"),
    Marker("lower", rf"(?P<stem>.*)-lo-(?P<marker>{_NUMBER})"),
    Marker("upper", rf"(?P<stem>.*)-hi-(?P<marker>{_NUMBER})"),
    Marker("quantile", rf"(?P<stem>.*)-(?P<marker>q-{_NUMBER}|median)"),
    Marker("quantile", r"(?P<marker>0?\.\d*[1-9]\d*|\d(?:\.\d+)?e-\d+)"),
    Marker("quantile", rf"{_STEM}(?P<marker>(?:q|ql|quantile){_GAP}?0\.\d+|\d\d?\.\d+%)"),
    Marker(
        "quantile",
        rf"{_STEM}(?P<marker>(?:p|q|quantile|percentile){_GAP}?(?:\d\d?(?:\.\d+)?|[02-9]\d\d)|\d\d?%)",
        "both sides",
    ),
    *(marker for part, side in _SIDES.items() for marker in _bounds(part, side)),
    Marker("draw", rf"{_STEM}(?P<marker>(?:s|sample|draw|path|sim|boot){_GAP}?\d+)", "run"),
    Marker("draw", r"(?P<marker>\d+)", "run"),
    NUMBER_AFTER_STEM,
    Marker("spread", rf"{_STEM}(?P<marker>se|std|sd)", "model"),
    Marker("point", rf"{_STEM}(?P<marker>{POINT_NAMES}|point{_GAP}forecast|mean|pred|prediction|value)"),
    Marker("point", rf"\.?(?P<marker>forecast|pred|predicted){_GAP}(?P<stem>.+)"),
]


@dataclass(frozen=True)
class Name:
    """What a name says by itself. `marker` is empty where it has none, and `stem` for a marker alone."""

    part: Part
    stem: str
    marker: str
    needs: Needs


@lru_cache(maxsize=4096)
def parse(name: str) -> Name:
    for marker in MARKERS:
        if marker is not NUMBER_AFTER_STEM and (found := marker.regex.fullmatch(name)):
            return Name(marker.part, found.groupdict().get("stem") or "", found["marker"], marker.needs)
    return Name("point", name, "", "nothing")


def origins(names: Iterable[str]) -> list[str]:
    """Those of the names that are among `ORIGINS`, in its order."""
    plain = {re.sub(_GAP, "_", name.lower()): name for name in names}
    return [plain[each] for each in ORIGINS if each in plain]


def are_points(names: Iterable[str]) -> bool:
    """Whether a table's columns are those of ts_points, though one may have been dropped."""
    found = set(map(str.lower, names))
    return bool(found & {"naive_mae", "naive_mse"} and found & {"y_hat", "y_hat_lower"})


def are_scores(names: Iterable[str], metrics: Iterable[str], time: str | None, actual: str | None) -> bool:
    """Whether a table has a column for one of these metrics, and not both a time and an actual."""
    found = set(map(str.lower, names))

    def has(wanted: Iterable[str]) -> bool:
        return not found.isdisjoint(map(str.lower, wanted))

    return has(metrics) and not (
        has([time] if time else USUAL_NAMES["time"]) and has([actual] if actual else USUAL_NAMES["actual"])
    )


def with_stem(name: str, stem: str) -> str:
    """The same part of another model: `A_q0.1` as `y_hat_q0.1`."""
    found = parse(name)
    if found.part == "point":
        return stem
    return stem + name[len(found.stem) :] if name.startswith(found.stem) else f"{stem}_{found.marker}"
