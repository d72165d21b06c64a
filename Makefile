PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test references docs lint environments bench

demo: .venv/ready
	$(BIN)/gustline demo

quick: .venv/tools-ready
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not slow"

references: .venv/ready
	$(BIN)/python docs/generate.py

docs: .venv/tools-ready
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs
	@echo Open build/docs/index.html

test: .venv/tools-ready
	$(BIN)/pytest -q -n 2 --dist loadfile

lint: .venv/tools-ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

environments: .venv/tools-ready
	$(BIN)/python .ci/environments.py

bench: .venv/tools-ready
	$(BIN)/python benchmarks/optimizers.py
	$(BIN)/python benchmarks/learners.py

.venv/ready: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "Gustline needs Python 3.11 or later. Name one: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[serve]"
	touch $@

.venv/tools-ready: .venv/ready
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
