PYTHON ?= python3
BIN := .venv/bin

.PHONY: dashboards install demo test bench lint lock schemas servers chaos

install: .venv/installed

.venv/installed: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "kvart needs Python 3.11 or later: set PYTHON")'
	test -x $(BIN)/uv || { $(PYTHON) -m venv .venv && $(BIN)/python -m pip install --quiet uv; }
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --require-hashes -r requirements.lock
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --editable .
	$(BIN)/python -m compileall -q services migrations
	touch $@

demo: install
	$(BIN)/kvart demo

# The fault suite, as in: make chaos SEED=7 FAULTS=50
SEED ?= 1
FAULTS ?= 200
chaos: install
	$(BIN)/python -m tests.system.chaos --seed $(SEED) --faults $(FAULTS) $(ARGS)

test: install
	$(BIN)/pytest $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

schemas: install
	$(BIN)/kvart schemas schemas

dashboards: install
	$(BIN)/python deploy/grafana/generate.py

# PostgreSQL and Kafka in the background. Use as: eval "$(make -s servers)". To stop: scripts/servers.py stop
servers:
	@$(PYTHON) scripts/servers.py start

# Versions and hashes only, so the lock works with any package index.
lock:
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --generate-hashes --no-header \
		--all-extras --group dev pyproject.toml --output-file requirements.lock
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --generate-hashes --no-header --no-annotate \
		--constraints requirements.lock pyproject.toml --output-file deploy/runtime.lock
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --generate-hashes --no-header --no-annotate \
		--group build --output-file deploy/build.lock

# Speed, size and memory beside the baselines, with servers of its own. ARGS=--help tells how to run a part.
bench: install
	$(BIN)/python -m benchmarks.speed $(ARGS)
