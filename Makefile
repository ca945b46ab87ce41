PYTHON ?= python3
VENV ?= .venv
EXTRA ?= dev
BIN := $(VENV)/bin
PYTEST := $(BIN)/python -m pytest -n auto --maxprocesses 8 --dist worksteal

.PHONY: demo test test-thorough test-oldest test-newest check-rapids lint data bench

demo: $(VENV)/.base
	mkdir -p results
	$(BIN)/gpucomm louvain examples/calls.csv -o results/communities.csv \
		--report results/report.html --attributes examples/people.csv
	head -n 6 results/communities.csv

test: $(VENV)/.$(EXTRA)
	$(BIN)/gpucomm compile
	$(PYTEST) -m "not thorough" $(ARGS)

test-thorough: $(VENV)/.$(EXTRA)
	$(BIN)/gpucomm compile
	$(PYTEST) -m thorough $(ARGS)

# We use private parts of Numba and distributed, so both ends of the supported releases are tried afresh.
test-oldest:
	rm -rf .venv-oldest
	$(MAKE) test VENV=.venv-oldest EXTRA=test PINS=tests/oldest-pins.txt

test-newest:
	rm -rf .venv-newest
	$(MAKE) test VENV=.venv-newest EXTRA=test

# The wheels take 3 GB, and need no driver.
RAPIDS ?= .venv-wheels
check-rapids:
	test -d $(RAPIDS) || $(PYTHON) -m venv $(RAPIDS)
	$(RAPIDS)/bin/python -m pip install --quiet -r docker/requirements.in -e ".[cuda13]" "cupy-cuda13x==14.2.*" \
		networkx pytest pytest-timeout
	$(RAPIDS)/bin/python -m pytest --noconftest tests/standins/check.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

data: $(VENV)/.base
	$(BIN)/python -m benchmarks.data $(ARGS)

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	touch $@

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check $(if $(PINS),-c $(PINS)) -e ".[$*]"
	touch $@
