"""Points made directly, for the tests of ts_stability and ts_monitor."""

from tsfm_sql._base.constants import POINT_COLUMNS
from tsfm_sql._base.quoting import named_arguments


def as_points(db, frame):
    """The table `p`, with NULL in each column of the points that the frame lacks."""
    lacking = "".join(f", NULL AS {name}" for name in POINT_COLUMNS if name not in frame)
    db.execute("DROP TABLE IF EXISTS p").from_df(frame).project(f"* {lacking}").create("p")


def by_sql(db, verb, **arguments):
    query = f"CALL ts_{verb}({named_arguments({'points': 'p', **arguments})})"
    return db.from_arrow(db.sql(query).to_arrow_table())
