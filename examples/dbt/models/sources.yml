sources:
  - name: sales
    description: Synthetic daily sales, and three models' backtests on them.
    config:
      meta:
        external_location: ../{name}.parquet
    tables:
      - name: forecasts
      - name: actuals
