# docs/install.md and docs/testing.md describe these commands.
BIN := .venv/bin
PYTHON ?= $(shell for p in python3 python python3.14 python3.13 python3.12 python3.11; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)

.PHONY: lab test lint refresh expected differences

lab: .venv/installed-lab
	$(BIN)/ecoepi lab notebooks $(ARGS)

test: .venv/installed-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup --no-loadscope-reorder $(ARGS)

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

refresh expected differences: .venv/installed-test
	$(BIN)/python tests/notebooks/maintain.py $@ $(NOTEBOOK)

.venv/installed-test: EXTRAS := [test]
.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --prefer-binary --editable '.$(EXTRAS)'
	touch $@ .venv/installed-lab

$(BIN)/pip:
	$(or $(PYTHON),$(error Python 3.11 or later was not found. Install it, or name it: make PYTHON=/path/to/python)) -m venv .venv
