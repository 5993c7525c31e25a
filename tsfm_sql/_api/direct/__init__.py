"""ts_evaluate by better means, for the plainest input.

A macro must be ready for any table, so most of a small call is planning, and it holds a history in lists.
Python can look first, write SQL for the columns it finds, and lay the history on a numpy grid.
The stages in sql/stages/ are the definition. Whatever is unusual or wrong raises `Unusual` here, and is left
to them, so every error has one home. tests/stages/test_direct.py holds the two equal.
"""

from tsfm_sql._api.direct.read import Unusual
from tsfm_sql._api.direct.score import POINT_COLUMNS, Call, scores_and_notes

__all__ = ["POINT_COLUMNS", "Call", "Unusual", "scores_and_notes"]
