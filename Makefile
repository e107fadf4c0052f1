# Each target sets up what it needs in .venv. Choose the interpreter with, say, PYTHON=python3.12.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: spiral test lint docs benchmark

spiral: .venv/with-product
	$(BIN)/rd-plankton run serizawa-spiral $(ARGS)

test: .venv/with-tools
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: .venv/with-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/with-tools
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . site

benchmark: .venv/with-product
	$(BIN)/python benchmarks/peers.py $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rd-plankton needs Python 3.11 or newer: add PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/with-product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[explore,geo]'
	touch $@

.venv/with-tools: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[test,lint,docs]'
	touch $@ .venv/with-product
