"""Open the forecasts and the actuals for the pipeline."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import duckdb

from tsfm_sql._api import preparing
from tsfm_sql._api.periods import zone_of
from tsfm_sql._base.errors import warn
from tsfm_sql._base.findings import Finding, warnings
from tsfm_sql._inputs.sources import Ready, Source, open_layout
from tsfm_sql._pack.running import Scratch
from tsfm_sql._pipeline import Options
from tsfm_sql._pipeline.read import Reading

# The callers that have neither `resample` nor `release`.
_AS_GIVEN = ("ts_check", "ts_join_actuals", "ts_pit", "ts_reliability")


@dataclass(frozen=True)
class Tables:
    """The sources as views, and the options that their layout settles. `told` are the warnings so far."""

    con: duckdb.DuckDBPyConnection
    forecasts: str
    actuals: str | None
    options: Options
    scratch: Scratch
    are_points: bool
    told: list[str] = field(default_factory=list)

    @property
    def arguments(self) -> tuple[duckdb.DuckDBPyConnection, str, str | None, Options]:
        """Those of `open_points`."""
        return self.con, self.forecasts, self.actuals, self.options

    def with_actuals(self, actuals: str, findings: Sequence[Finding]) -> "Tables":
        """It warns at once, as the findings may explain an error to come."""
        for line in (lines := warnings(findings)):
            warn(line)
        return replace(self, actuals=actuals, told=self.told + lines)


@contextmanager
def open_tables(
    forecasts: Source,
    actuals: Source | None,
    options: Options,
    con: duckdb.DuckDBPyConnection | None,
    take_points: bool | Ready = False,
    arguments: Mapping[str, Any] | None = None,
) -> Iterator[Tables]:
    """The actuals come at one `release`, and by period if the options say to `resample`.

    With `take_points`, the forecasts may be a table of points. `arguments` are a hierarchy's, for the layout.
    """
    sources, arguments = {"forecasts": forecasts, "actuals": actuals}, arguments or options.for_opening()
    with open_layout(con, sources, arguments, take_points) as opened, Scratch(opened.con) as scratch:
        layout, settled = opened.layout, dict(opened.settled)
        names = settled.pop("forecasts"), settled.pop("actuals")
        options = replace(options, **settled, can_prepare=options.caller not in _AS_GIVEN)
        tables = Tables(opened.con, *names, options, scratch, are_points=layout.forecasts is None)
        if layout.forecasts:
            preparing.check_preparing(options, has_actuals=actuals is not None)
        if layout.forecasts and layout.actuals and options.can_prepare:
            tiers = arguments.get("tiers", [])
            tables = tables.with_actuals(*preparing.released(layout.actuals, options, tiers, scratch))
            if options.resample:
                reading, price = Reading(*tables.arguments), arguments["weight_col"]
                zones = (zone_of(sources[each.side], each) for each in layout.tables)
                zone = options.time_zone or next(filter(None, zones), None)
                tables = tables.with_actuals(*preparing.resampled(reading, zone, tiers, price, scratch))
        yield tables
