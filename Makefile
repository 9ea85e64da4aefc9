PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The folder of public test images: see datasets.md.
QHOSVD_DATA ?= $(abspath $(wildcard ../shared/data))
export QHOSVD_DATA

.PHONY: demo test lint clean

demo: $(VENV)/.demo
	$(BIN)/python -m benchmarks.demo

test: $(VENV)/.dev
	$(BIN)/python -m pytest

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf $(VENV) build dist

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One stamp for each extra in pyproject.toml.
$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
