"""What Python and the SQL must agree on. The pack has each as a macro, such as `_ts_null_id()`."""

# In a series' text, what stands for NULL and what parts several ids.
NULL_ID = "\x1e"
ID_SEPARATOR = "\x1f"
# On how many series the sizes of forecasts and actuals are compared.
SAMPLED_SERIES = 200

DEFAULT_METRICS = ("mae", "rmse", "smape", "wape", "bias", "mase", "wql", "coverage")
# What `metrics` takes beside the metrics.
COUNTS = ("n_unmatched", "n_fitted", "n_incomplete")
