name: forecast_accuracy
profile: forecast_accuracy

flags:
  send_anonymous_usage_stats: false
  version_check: false

models:
  forecast_accuracy:
    # A view would keep the call, which only a connection with the functions could read.
    +materialized: table
