PYTHON ?= python3
VENV ?= .venv
EXTRA ?= dev
BIN := $(VENV)/bin

.PHONY: demo test lint data bench

demo: $(VENV)/.base
	mkdir -p results
	$(BIN)/gpucomm louvain examples/calls.csv -o results/communities.csv \
		--report results/report.html --attributes examples/languages.csv
	head -n 6 results/communities.csv

test: $(VENV)/.$(EXTRA)
	$(BIN)/gpucomm compile
	$(BIN)/python -m pytest -n auto --maxprocesses 8 --dist worksteal $(ARGS)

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
