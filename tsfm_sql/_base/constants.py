"""What Python and the SQL must agree on. The pack has each as a macro, such as `_ts_null_id()`."""

# In a series' text, what stands for NULL and what parts several ids.
NULL_ID = "\x1e"
ID_SEPARATOR = "\x1f"
# On how many series the sizes of forecasts and actuals are compared, and by what factor they may differ.
SAMPLED_SERIES = 200
ODD_FACTOR = 10
# Numbers that stand for a missing value in many records.
MISSING_CODES = (
    *(-99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999, -9999999, -32768),
    *(9999, 9999.9, 99999, 999999, 9999999),
)
# In the name of a column that says when a revised actual was published.
RELEASE_NAMES = "as_?of|vintage|version|revis|release|publi|updated|issue|snapshot|realtime"
# The usual names of that column, which need not be passed.
AS_OF_NAMES = ("as_of", "vintage", "vintage_date")
# How many absent rows of a table may be filled.
MOST_FILLED = 50_000_000

DEFAULT_METRICS = ("mae", "rmse", "smape", "wape", "bias", "mase", "wql", "coverage")
# What `metrics` takes beside the metrics.
COUNTS = ("n_unmatched", "n_fitted", "n_incomplete", "n_unforecast")
POINT_COLUMNS = (
    *("model", "unique_id", "cutoff", "ds", "step", "lead", "y", "y_hat", "y_hat_lower", "y_hat_upper"),
    *("level", "levels", "quantiles", "samples", "season", "naive_mae", "naive_mse"),
)
