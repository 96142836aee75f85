PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check -c constraints.txt
INPUTS := pyproject.toml client/pyproject.toml constraints.txt

# Modules are compiled when first imported, and most never are.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: serve test lint test-browser test-nginx test-typescript test-oldest bench

serve: $(VENV)/.has-karush
	$(BIN)/karush serve $(ARGS)

test: $(VENV)/.has-test
	$(BIN)/python -c "import karush; karush.warm_up()"
	$(BIN)/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: $(VENV)/.has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-browser: $(VENV)/.has-test $(VENV)/.has-browser
	$(BIN)/python -m pytest tests/browser $(ARGS)

test-nginx: $(VENV)/.has-test
	$(BIN)/python -m pytest tests/nginx $(ARGS)

test-typescript: $(VENV)/.has-test
	$(BIN)/python -m pytest tests/typescript $(ARGS)

# On the oldest versions that pyproject.toml allows, in an environment of its own.
test-oldest: | $(BIN)/python
	$(INSTALL) uv
	$(BIN)/uv venv --clear --python $(BIN)/python build/oldest
	$(BIN)/uv pip install --python build/oldest --resolution lowest-direct -e . -e client
	$(BIN)/uv pip freeze --python build/oldest --exclude-editable > build/oldest/pins.txt
	$(BIN)/uv pip install --python build/oldest -c build/oldest/pins.txt -e '.[test]'
	build/oldest/bin/python -m pytest $(ARGS)

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) pip  # The one that comes with Python 3.11 resolves several times more slowly.

$(VENV)/.has-karush: $(INPUTS) | $(BIN)/python
	$(INSTALL) -e . -e client
	touch $@

$(VENV)/.has-%: $(INPUTS) | $(BIN)/python
	$(INSTALL) -e '.[$*]' -e client
	touch $@
