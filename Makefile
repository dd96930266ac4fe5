PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --constraint constraints.txt
# Two at a time: many tests wait for processes to start, and each of the two has a Ray of its own.
PYTEST_FLAGS ?= --numprocesses 2 --dist worksteal
SLOW_TESTS := tests/test_installation.py $(addprefix tests/mirror/test_,mlflow_server.py mlflow_store.py mlflow_ui.py running.py)

.PHONY: install generated demo test test-slow test-invariants test-newest test-clusters bench bench-quick bench-install clean

.venv/bin/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt uv

# The packages are compiled to bytecode here, or each command would compile them again where Python may not.
.venv/installed: pyproject.toml constraints.txt | .venv/bin/uv
	$(INSTALL) --editable .
	$(BIN)/python -m compileall -q hinosf studies tracking
	touch $@

.venv/installed-%: .venv/installed
	$(INSTALL) --editable '.[$*]'
	touch $@

install: .venv/installed-test

# The files that follow from the study's keys.
generated: .venv/installed
	$(BIN)/hinosf schema > docs/study.schema.json
	$(BIN)/python tools/typed_keys.py > studies/_file/typed_keys.pyi

demo: .venv/installed
	$(BIN)/hinosf run examples/demo.yaml

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest $(PYTEST_FLAGS) $(addprefix --ignore=,$(SLOW_TESTS))

# Installations, and MLflow's servers and pages.
test-slow: install
	$(BIN)/pytest $(PYTEST_FLAGS) $(SLOW_TESTS)

# The rules for answers, on STUDIES generated studies from the seed FIRST on. By default the seeds are new.
STUDIES ?= 500
FIRST ?= $(shell date +%s)
test-invariants: install
	INVARIANT_SEEDS=$(FIRST):$(STUDIES) $(BIN)/pytest $(PYTEST_FLAGS) tests/invariants

# The tests that touch Ray, MLflow, Optuna and Numba, on the newest version of everything.
# OFFLINE may name a command that runs the tests without a network.
test-newest: .venv/bin/uv
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python .venv-newest
	$(BIN)/uv pip install --quiet --python .venv-newest --upgrade --editable '.[test]'
	$(OFFLINE) .venv-newest/bin/pytest $(PYTEST_FLAGS) tests/mirror tests/optimiser/test_pins.py \
		$(addprefix tests/studies/test_,cluster.py command.py islands.py tuning.py)

# Real clusters in Linux namespaces. docs/clusters.md says what they need.
test-clusters: install
	$(BIN)/pytest tests/clusters

bench-install: .venv/installed-bench

bench: bench-install
	$(BIN)/python benchmarks/scoreboard.py

bench-quick: bench-install
	$(BIN)/python benchmarks/scoreboard.py --quick

clean:
	find hinosf studies tracking -name __pycache__ -prune -exec rm -r {} +
