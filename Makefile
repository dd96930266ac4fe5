PYTHON ?= python3
BIN := .venv/bin
PIP ?= $(BIN)/pip
# Two at a time: many tests wait for processes to start, and each of the two has a Ray of its own.
PYTEST_FLAGS ?= --numprocesses 2 --dist worksteal

.PHONY: install demo test test-clusters bench-install clean

install: .venv/installed

# The packages are compiled to bytecode here, or each command would compile them again where Python may not.
.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(PIP) install --quiet --constraint constraints.txt --editable '.[test]'
	$(BIN)/python -m compileall -q hinosf studies tracking
	touch $@

demo: install
	$(BIN)/hinosf run examples/demo.yaml

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest $(PYTEST_FLAGS)

# Real clusters in Linux namespaces. docs/clusters.md says what they need.
test-clusters: install
	$(BIN)/pytest tests/clusters

bench-install: install
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[bench]'

clean:
	find hinosf studies tracking -name __pycache__ -prune -exec rm -r {} +
