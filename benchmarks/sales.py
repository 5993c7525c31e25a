"""Synthetic daily sales, as many series as M5 has, and a backtest's forecasts of them."""

from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist

from benchmarks.harness import connect

FOLDER = Path(".bench")
MODELS = ("AutoETS", "AutoARIMA", "Theta")
_DAYS = 730
_HORIZON = 28
_INTERVALS = {"-lo-95": 0.025, "-lo-80": 0.1, "-hi-80": 0.9, "-hi-95": 0.975}
_DECILES = {f"-q-{tenth}0": tenth / 10 for tenth in range(1, 10)}
# Hashes stand in for random numbers, so that the files are the same at any thread count.
_MACROS = """
    CREATE MACRO noise(a, b, c) AS (hash(concat_ws(' ', a, b, c)) % 10007) / 10007 - 0.5;
    CREATE MACRO usual(i, day) AS (2 + i % 40) * (1 + 0.3 * sin(i + day * 2 * pi() / 7));
    CREATE MACRO name(i) AS format('FOODS_{:06d}_CA_{}', i // 10, i % 10);
    CREATE MACRO dated(i, day) AS DATE '2023-01-01' + (day + i % n_starts())::INTEGER;
"""


@dataclass(frozen=True)
class Sales:
    n_series: int = 30_490
    n_cutoffs: int = 3
    days_apart: int = _HORIZON
    long: bool = False
    deciles: bool = False
    shuffled: bool = False
    staggered: bool = False
    by_time: bool = False
    holed: bool = False
    uneven: bool = False

    def files(self) -> tuple[str, str]:
        """The paths of the forecasts and the actuals, which are written the first time."""
        return self._forecasts(), self._actuals()

    def _actuals(self) -> str:
        query = f"""
            SELECT
                name(i) AS unique_id, dated(i, day) AS ds, round(usual(i, day) * (1 + noise(i, day, 0))) AS y
            FROM (SELECT n // {_DAYS} AS i, n % {_DAYS} AS day FROM range({self.n_series * _DAYS}) AS _(n))"""
        query += f" WHERE (noise(i, day, 1) > -1 / 6 OR NOT {self.holed})"
        query += f" AND (day >= 600 * (i % 7) // 6 OR NOT {self.uneven})"
        query += " ORDER BY day, i" * self.by_time
        kinds = "-by-time" * self.by_time + "-holed" * self.holed + "-uneven" * self.uneven
        return self._file(f"actuals-{self.n_series}{kinds}", query)

    def _forecasts(self) -> str:
        name = f"forecasts-{self.n_series}-{self.n_cutoffs}{'-long' * self.long}{'-deciles' * self.deciles}"
        if self.long:
            parts = [f"'{model}' AS model, {self._columns(model)}" for model in MODELS]
        else:
            parts = [", ".join(self._columns(model) for model in MODELS)]
        return self._file(name, " UNION ALL ".join(self._keyed(part) for part in parts))

    def _keyed(self, columns: str) -> str:
        per_series = self.n_cutoffs * _HORIZON
        first_origin = _DAYS - _HORIZON - 1 - self.days_apart * (self.n_cutoffs - 1)
        return f"""
            SELECT name(i) AS unique_id, dated(i, day) AS ds, dated(i, origin) AS cutoff, {columns}
            FROM (
                SELECT
                    n // {per_series} AS i,
                    {first_origin} + {self.days_apart} * (n % {per_series} // {_HORIZON}) AS origin,
                    origin + 1 + n % {_HORIZON} AS day
                FROM range({self.n_series * per_series}) AS _(n)
            )"""

    def _columns(self, model: str) -> str:
        point = f"usual(i, day) * (1 + noise(i, day, origin || '{model}') / 4)"
        columns = [f'{point} AS "{"y_hat" if self.long else model}"']
        for suffix, level in (_DECILES if self.deciles else _INTERVALS).items():
            quantile = f"{point} * (1 + {NormalDist(0, 0.28).inv_cdf(level)})"
            columns.append(f'{quantile} AS "{level if self.long else model + suffix}"')
        return ", ".join(columns)

    def _file(self, name: str, query: str) -> str:
        path = FOLDER / f"{name}{'-shuffled' * self.shuffled}{'-staggered' * self.staggered}.parquet"
        if not path.exists():
            FOLDER.mkdir(exist_ok=True)
            with connect() as con:
                con.execute(f"CREATE MACRO n_starts() AS {_DAYS if self.staggered else 1}")
                rows = con.execute(_MACROS).sql(query)
                rows = rows.order("hash(unique_id, ds)") if self.shuffled else rows
                rows.write_parquet(str(path.with_suffix(".part")))
            path.with_suffix(".part").rename(path)
        return str(path)
