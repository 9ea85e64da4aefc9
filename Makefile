PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The folder of public test images: see datasets.md.
QHOSVD_DATA ?= $(abspath $(wildcard ../shared/data))
export QHOSVD_DATA

.PHONY: demo test lint bench bench-all train clean

demo: $(VENV)/.demo
	$(BIN)/python -m benchmarks.demo

test: $(VENV)/.dev
	$(BIN)/python -m pytest --numprocesses auto

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The suites are the modules of benchmarks/suites: see docs/benchmarks.md.
bench: bench-speed

bench-all: $(VENV)/.bench
	$(BIN)/python -m benchmarks

bench-%: $(VENV)/.bench
	$(BIN)/python -m benchmarks $*

# Makes the networks' weights again: see docs/training.md.
train: $(VENV)/.train
	$(BIN)/python -m pytest tests/training
	$(BIN)/python -m training

clean:
	rm -rf $(VENV) build dist

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One stamp for each extra in pyproject.toml.
$(VENV)/.demo $(VENV)/.dev $(VENV)/.bench $(VENV)/.train: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
