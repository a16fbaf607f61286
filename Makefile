PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test lint docs bench

demo: $(VENV)/core.stamp
	$(BIN)/smallsphere fit examples/simulated_knee.csv --model ms2

test: $(VENV)/dev.stamp
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/dev.stamp
	$(BIN)/mkdocs build --strict

bench: $(VENV)/bench.stamp
	$(BIN)/python -m benchmarks.speed

$(VENV)/core.stamp: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(PIP) --editable .
	touch $@

$(VENV)/dev.stamp: $(VENV)/core.stamp requirements-dev.txt
	$(PIP) --editable ".[all]" --requirement requirements-dev.txt
	touch $@

$(VENV)/bench.stamp: $(VENV)/core.stamp benchmarks/requirements.txt
	$(PIP) --editable ".[tfp]" --requirement benchmarks/requirements.txt
	touch $@
