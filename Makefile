PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest

.PHONY: bench chaos dashboards demo docs install lint lock schemas servers test test-fast test-lowest test-slow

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

# `test` and `test-slow` together are the whole suite, and tests/support/selection.py divides it.
# There are more workers than a small machine has cores, since tests of the services mostly wait.
WORKERS ?= 4
BY_FILE := --dist loadfile --no-loadscope-reorder
WITH_SERVERS := $(BIN)/python scripts/servers.py run

test: install
	$(WITH_SERVERS) $(BIN)/pytest -n $(WORKERS) $(BY_FILE) -m "not slow" $(ARGS)

test-slow: install
	$(WITH_SERVERS) $(BIN)/pytest -n $(WORKERS) $(BY_FILE) -m slow $(ARGS)

# A part of `test` that needs no server.
FAST := -n auto --maxprocesses $(WORKERS) $(BY_FILE) -m fast

test-fast: install
	$(BIN)/pytest $(FAST) $(ARGS)

# The same, with each of kvart's dependencies at the lowest version that pyproject.toml allows.
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/pytest $(FAST) $(ARGS)

$(LOWEST)/installed: .venv/installed
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --only-binary :all: \
		--all-extras -r pyproject.toml
	$(BIN)/uv pip install --quiet --python $(LOWEST) --constraints requirements.lock --group fast-tests
	$(BIN)/uv pip install --quiet --python $(LOWEST) --no-deps --editable .
	touch $@

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/python scripts/reference.py
	$(BIN)/mkdocs build --strict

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
