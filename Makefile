PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
INPUTS := pyproject.toml client/pyproject.toml constraints.txt

.PHONY: serve test lint test-browser bench

serve: $(VENV)/.has-karush
	$(BIN)/karush serve $(ARGS)

test: $(VENV)/.has-test
	$(BIN)/python -m pytest $(ARGS)

lint: $(VENV)/.has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-browser: $(VENV)/.has-test $(VENV)/.has-browser
	$(BIN)/python -m pytest tests/browser $(ARGS)

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-karush: $(INPUTS) | $(BIN)/python
	$(INSTALL) -e . -e client
	touch $@

$(VENV)/.has-%: $(INPUTS) | $(BIN)/python
	$(INSTALL) -e '.[$*]' -e client
	touch $@
