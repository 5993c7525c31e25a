"""`python -m tsfm_sql` is the `tsfm-sql` command."""

from tsfm_sql._cli import main

raise SystemExit(main())
