"""Read files as people save them."""

from tsfm_sql._files.file import File

__all__ = ["File"]
