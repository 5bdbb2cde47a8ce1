# docs/install.md and docs/architecture.md describe these commands.
BIN := .venv/bin
# The Pythons that every dependency has wheels for.
SUITS := import platform, sys; \
	newest = (3, 13) if (sys.platform, platform.machine()) == ("darwin", "x86_64") else (3, 15); \
	sys.exit(not (3, 11) <= sys.version_info[:2] <= newest)
PYTHON ?= $(shell for p in python3 python python3.15 python3.14 python3.13 python3.12 python3.11; do \
	$$p -c '$(SUITS)' 2>/dev/null && echo $$p && break; done)
NO_PYTHON := Python 3.11 to 3.15 (to 3.13 on an Intel Mac) was not found. Install it, or name it: make PYTHON=/path/to/python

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
	$(or $(PYTHON),$(error $(NO_PYTHON))) -m venv .venv
