# `make test VENV=.venv312 PYTHON=python3.12` uses another Python.
PYTHON ?= python3
VENV ?= .venv
ifeq ($(MAKECMDGOALS),test-lowest)
VENV = .venv-lowest
endif
BIN = $(VENV)/bin
# One process a core, so the libraries' own threads would only get in each other's way.
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q \
	-n auto --maxprocesses 4 --dist loadgroup --no-loadscope-reorder

# Bytecode is written as modules are first imported, which is quicker than compiling them all at
# installation. Without any, each start of Python takes twice as long.
unexport PYTHONDONTWRITEBYTECODE
INSTALL = $(BIN)/pip install --quiet --no-compile $(PIP_OPTIONS)
FIRST_IMPORT = $(BIN)/python -c 'import strandcal.cli.app, strandcal.report.writing, strandcal.reliability'
# From a table to a report, through every dependency.
CHAIN = tests/released/test_stored_files.py::test_a_posterior_from_either_pymc_is_checked_and_updated \
	tests/reliability/test_inventory.py::test_ranks_bridges_and_goes_on_past_a_bad_study \
	tests/reliability/test_inventory.py::test_a_worker_without_strandcal_is_named \
	tests/common/test_kernels.py tests/test_docs.py::test_posteriors \
	tests/datasets/reading/test_workbooks.py tests/datasets/reading/test_text_files.py \
	tests/cli/test_outputs.py

.PHONY: demo test test-slow test-lowest install lint

demo: $(VENV)/.core
	$(BIN)/strandcal demo --out strandcal-demo

test: $(VENV)/.all
	$(PYTEST) -m "not slow"

# The tutorial, a real dask cluster, and the long simulations and fits. CI runs these too.
test-slow: $(VENV)/.all
	$(PYTEST) -m slow $(ONLY)

# Old libraries warn of each other's deprecations, so here a warning is no error.
test-lowest: $(VENV)/.lowest
	$(PYTEST) -o filterwarnings= --disable-warnings $(CHAIN)

install: $(VENV)/.all

lint: $(VENV)/.all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "strandcal needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/pip
	$(INSTALL) -e .
	$(FIRST_IMPORT)
	touch $@

$(VENV)/.all: pyproject.toml | $(BIN)/pip
	$(INSTALL) -e ".[cluster,openturns,dev]"
	$(FIRST_IMPORT)
	touch $@ $(VENV)/.core

$(VENV)/.lowest: pyproject.toml .ci/constraints-lowest.txt | $(BIN)/pip
	$(INSTALL) -c .ci/constraints-lowest.txt -e ".[cluster,openturns]" \
		hypothesis odfpy openpyxl pytest pytest-xdist xlwt
	touch $@
