PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
PYTEST := python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-slow test-lowest lint docs bench

demo: $(VENV)/core.stamp
	$(BIN)/smallsphere joint examples/simulated_walk.trc \
		--proximal thigh1,thigh2,thigh3 --distal shank1,shank2,shank3,shank4

test: $(VENV)/dev.stamp
	$(BIN)/$(PYTEST) -m "not slow"

test-slow: $(VENV)/dev.stamp
	$(BIN)/$(PYTEST) -m slow

# Each lower bound in pyproject.toml becomes a pin, except that of the nightly build.
test-lowest:
	$(PYTHON) -m venv $(VENV)-lowest
	grep -oE '"[a-z][a-z0-9-]*>=[0-9.]+"' pyproject.toml | tr -d '"' | sed 's/>=/==/' \
		> $(VENV)-lowest/lowest.txt
	$(VENV)-lowest/bin/python -m pip install --quiet --constraint $(VENV)-lowest/lowest.txt \
		--editable ".[all]" --requirement requirements-dev.txt
	$(VENV)-lowest/bin/$(PYTEST) -m "not slow"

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
