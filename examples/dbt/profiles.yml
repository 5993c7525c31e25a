forecast_accuracy:
  target: local
  outputs:
    local:
      type: duckdb
      path: accuracy.duckdb
      threads: 2
      plugins:
        - module: tsfm_sql.dbt
