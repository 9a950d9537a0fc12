PYTHON ?= python3
VENV ?= .venv
BENCH_VENV ?= .venv-bench
BIN := $(VENV)/bin
INSTALL := -m pip install --quiet --no-compile --disable-pip-version-check --constraint constraints.txt

# Most modules of the tools and peers are never imported, so pip compiles none and Python keeps the bytecode of the rest.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-all pytest docs lint kernels kernels-snapshots kernels-slots bench

demo: $(VENV)/.installed
	$(BIN)/netsim run paper

test: CHOSEN := -m "not slow"
test test-all: $(VENV)/.installed
	$(MAKE) --no-print-directory --jobs 3 $(VENV)/.installed-dev kernels
	$(MAKE) --no-print-directory --jobs 2 lint pytest CHOSEN='$(CHOSEN)'

test-slow: kernels
	$(MAKE) --no-print-directory pytest CHOSEN='-m slow'

pytest: $(VENV)/.installed-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(CHOSEN)

docs: $(VENV)/.installed-dev
	$(BIN)/python docs/keys.py
	$(BIN)/python docs/api.py

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Fills Numba's cache while the tools are installed; otherwise every test worker would compile for itself.
kernels: kernels-snapshots kernels-slots

kernels-snapshots: $(VENV)/.installed
	$(BIN)/python -c "import gc; gc.disable(); import netsim; netsim.run('three-cell', periods=1)"

kernels-slots: $(VENV)/.installed
	$(BIN)/python -c "import gc; gc.disable(); import netsim; netsim.run('slots', controller='fixed', periods=1, score=False)"

bench: $(BENCH_VENV)/.installed-bench
	$(BENCH_VENV)/bin/pytest benchmarks

$(BIN)/python $(BENCH_VENV)/bin/python:
	$(PYTHON) -m venv $(@:/bin/python=)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python $(INSTALL) --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python $(INSTALL) --editable '.[dev]'
	touch $@

$(BENCH_VENV)/.installed-bench: pyproject.toml constraints.txt | $(BENCH_VENV)/bin/python
	$(BENCH_VENV)/bin/python $(INSTALL) --editable '.[bench]'
	touch $@
