"""The pipeline in Python: read → paths → actuals → calendar → history → points.

sql/stages/ makes the same points for SQL. A macro must be ready for any table, so most of a small call
is planning. Python looks at the tables first, writes SQL for the columns it finds, and works on
the history with numpy. What follows the points is the same SQL on both routes.
"""

from tsfm_sql._pipeline.options import Options
from tsfm_sql._pipeline.points import Points, open_points

__all__ = ["Options", "Points", "open_points"]
