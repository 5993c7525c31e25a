PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-duckdb-1.5 test-dbt test-spark test-chronos lint generate bench bench-models picture

demo: .venv/has-shell
	$(BIN)/tsfm-sql evaluate examples/forecasts.parquet examples/actuals.parquet

test: .venv/has-test
	$(BIN)/python -m pytest -q -n auto

# The oldest DuckDB that the project supports goes in a folder of its own, ahead of the newest.
test-duckdb-1.5: .venv/has-test
	$(BIN)/python -m pip install -q --upgrade --target .venv/duckdb-1.5 'duckdb==1.5.*' 'duckdb-cli==1.5.*'
	PYTHONPATH=$(CURDIR)/.venv/duckdb-1.5 $(BIN)/python -m pytest -q -n auto

# dbt pins libraries that the other tools need newer, so it has an environment of its own.
test-dbt: .venv-dbt/ready
	.venv-dbt/bin/python -m pytest -q tests/with_dbt

# These start two executor processes, and need Java 17 or newer.
test-spark: .venv/has-test-spark
	$(BIN)/python -m pytest -q tests/with_spark

# PyTorch is large, so it has an environment of its own. The first run downloads a model of 34 MB.
test-chronos: .venv-chronos/ready
	.venv-chronos/bin/python -m pytest -q tests/with_chronos

lint: .venv/has-lint .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/has-bench
	$(BIN)/python -m benchmarks $(JOBS)

bench-models: .venv-chronos/ready
	.venv-chronos/bin/python -m benchmarks.forecasting

generate: .venv/has-shell
	$(BIN)/python -m tsfm_sql._pack.generate

picture: .venv/has-plot
	$(BIN)/python examples/picture.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install -q -e '.[test-$*]'
	@touch $@

# One marker for each extra that is installed.
.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$*]'
	@touch $@
