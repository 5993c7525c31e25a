"""Small tasks whose scores can be worked out by hand."""

import pyarrow as pa

from tsfm_sql import Task


def lines(slope=1.0, n_rows=8):
    """Two series that rise by `slope` at each step, the second from 10."""
    rows = [(id_, t, start + slope * t) for id_, start in (("a", 0), ("b", 10)) for t in range(n_rows)]
    return pa.table(dict(zip(("unique_id", "ds", "y"), zip(*rows, strict=True), strict=True)))


def task(slope=1.0, **settings):
    """naive is off by the slope and then by twice that, so its MAE is 1.5 slopes. drift is exact."""
    return Task(settings.pop("actuals", None) or lines(slope), **{"horizon": 2, "n_windows": 1} | settings)


def without_seconds(rows):
    return [{name: value for name, value in row.items() if name != "seconds"} for row in rows]


def files(folder):
    """All that lies in a folder, hidden or not, by its path from there."""
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
