PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PACKAGES := analysis calibration core daemon drivers sequences simulators storage

.PHONY: demo test lint dev typings

demo: $(VENV)/.installed
	$(BIN)/densimeter demo

test: dev
	$(BIN)/pytest -n 2

lint: dev typings
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

dev: $(VENV)/.installed-dev

# mypy cannot follow setuptools' package-dir mapping, so it reads the folders through links.
typings:
	@mkdir -p typings/densimeter
	@for name in $(PACKAGES); do ln -sfn ../../$$name typings/densimeter/$$name; done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[dev]"
	@touch $@ $(VENV)/.installed
