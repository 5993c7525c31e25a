PYTHON ?= python3
BIN := .venv/bin
# The first release of each line of DuckDB that the project supports.
OLDEST := 1.5.0 2.0.0

.PHONY: demo test test-duckdb-1.5 test-oldest test-node test-dbt test-spark test-chronos lint generate bench bench-models picture

demo: .venv/has-shell
	$(BIN)/tsfm-sql evaluate examples/forecasts.parquet examples/actuals.parquet

test: .venv/has-test
	$(BIN)/python -m pytest -q -n auto

# The oldest line of DuckDB that the project supports goes in a folder of its own, ahead of the newest.
test-duckdb-1.5: .venv/has-test
	$(BIN)/python -m pip install -q --upgrade --target .venv/duckdb-1.5 'duckdb==1.5.*' 'duckdb-cli==1.5.*'
	PYTHONPATH=$(CURDIR)/.venv/duckdb-1.5 $(BIN)/python -m pytest -q -n auto

# A short pass over every macro and every subcommand.
test-oldest: $(OLDEST:%=.venv/duckdb-%/duckdb)
	for version in $(OLDEST); do \
		PYTHONPATH=$(CURDIR)/.venv/duckdb-$$version $(BIN)/python -m pytest -q \
			tests/pack/test_every_macro.py tests/cli/test_install.py tests/cli/test_database.py || exit; \
	done

# This needs Node.js. A client must be as new as the DuckDB that installs, and Node's may lag behind Python's.
test-node: .venv/duckdb-$(lastword $(OLDEST))/duckdb
	npm install --silent --no-save --no-package-lock --prefix .venv/node @duckdb/node-api
	NODE_PATH=$(CURDIR)/.venv/node/node_modules PYTHONPATH=$(CURDIR)/$(<D) $(BIN)/python -m pytest -q tests/with_node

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

.venv/duckdb-%/duckdb: | .venv/has-test
	$(BIN)/python -m pip install -q --no-deps --target $(@D) duckdb==$*

# One marker for each extra that is installed.
.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$*]'
	@touch $@
