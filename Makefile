PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint test-fast test-live test-containers bench images compose

demo: $(VENV)/.plain
	@$(BIN)/peervolt demo $(ARGS)

# One after another even under -j: the last two run against the clock.
.NOTPARALLEL:
test: lint test-fast test-live test-containers

lint: $(VENV)/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

test-fast: $(VENV)/.dev
	$(BIN)/pytest -n logical -m "not live and not containers"

test-live: $(VENV)/.dev
	$(BIN)/pytest -m "live and not containers"

test-containers: $(VENV)/.dev
	$(BIN)/pytest -m containers

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(ARGS)

images:
	compose/build

# compose.yaml and compose/demo/ are what `peervolt deploy` writes for syslab, and compose/suburb/ for suburb.
compose: $(VENV)/.plain
	PATH="$(abspath $(BIN)):$$PATH" compose/write-demos

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "peervolt needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.plain: pyproject.toml | $(BIN)/pip
	@echo "Installing peervolt into $(VENV)"
	@$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ $(VENV)/.plain
