"""Read files as people save them.

`paths` finds the files, `folders` reads their paths, and `content` tells their format. `delimited`, `records`
and `workbook` each give a `Sheet`, whose text `columns` turns into numbers and times. `reader` runs these
steps, and `union` makes one table of the parts.
"""

from tsfm_sql._inputs.files.file import STDIN, File, readable
from tsfm_sql._inputs.files.purpose import Purpose
from tsfm_sql._inputs.files.reader import read_files
from tsfm_sql._inputs.files.union import unite
from tsfm_sql._inputs.files.watch import unchanged

__all__ = ["STDIN", "File", "Purpose", "read_files", "readable", "unchanged", "unite"]
