# Every target installs what it needs into .venv.

NEW_ENOUGH := import sys; sys.exit(sys.version_info < (3, 11))
PYTHON ?= $(shell for p in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$p -c '$(NEW_ENOUGH)' 2>/dev/null && echo $$p && break; done)
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --no-compile
PIN := uv pip compile --quiet --universal --python-version 3.11 --generate-hashes --no-header --no-annotate
# With -s the tests run in one process, since workers cannot print.
WORKERS := $(if $(filter -s,$(ARGS)),,-n logical --maxprocesses 4)

# pip compiles no bytecode, so Python has to keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install for-tests test test-long test-install test-sumo lint bench schemas pins

# Unless ARGS names a railway, the demo is of a train that fails on `network`.
FAILURE := network --speed 15 --breakdown 300-0806,08:19,20
RAILWAY = $(filter-out -%,$(firstword $(ARGS)))$(wildcard $(ARGS) $(ARGS:%=offline/examples/%.yaml))

demo: install
	$(BIN)/advisor demo $(if $(RAILWAY),,$(FAILURE)) $(ARGS)

install: .venv/bytecode .venv/kernels
	@$(BIN)/python -m compileall -q advisor offline

for-tests: .venv/installed
	@$(MAKE) --no-print-directory -j3 .venv/dev .venv/planner .venv/simulator

test: for-tests
	$(BIN)/pytest $(WORKERS) $(ARGS)

test-long test-install: test-%: for-tests
	$(BIN)/pytest $(WORKERS) -m $* $(ARGS)

test-sumo: for-tests
	$(PIP) --editable '.[sumo]'
	$(BIN)/pytest -m sumo $(ARGS)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install .venv/dev .venv/bench .venv/cpsat/installed
	$(BIN)/python -m tests.benchmarks $(ARGS)

schemas: install .venv/dev
	$(BIN)/python -m tests.schemas

# Needs uv.
pins:
	$(PIN) pyproject.toml -o deploy/requirements.txt
	$(PIN) pyproject.toml --extra dev -c deploy/requirements.txt -o deploy/requirements-dev.txt
	$(PIN) pyproject.toml --extra bench -c deploy/requirements-dev.txt -o deploy/requirements-bench.txt
	$(PIN) --group cpsat -o deploy/requirements-cpsat.txt

.venv/installed: pyproject.toml deploy/requirements.txt
	@test -n "$(PYTHON)" || { echo "Python 3.11 or later is needed: make PYTHON=/path/to/python"; exit 1; }
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(PIP) --require-hashes -r deploy/requirements.txt
	$(PIP) --no-deps --editable .
	@touch $@

.venv/bytecode: .venv/installed
	-@$(BIN)/python -m compileall -qq -j0 .venv/lib
	@touch $@

.venv/dev .venv/bench: .venv/%: .venv/installed deploy/requirements-%.txt
	$(PIP) --require-hashes -r deploy/requirements-$*.txt
	@touch $@

.venv/cpsat/installed: deploy/requirements-cpsat.txt | .venv/installed
	$(BIN)/python -m venv $(@D)
	$(@D)/bin/pip install --quiet --require-hashes -r $<
	@touch $@

# numba keeps a compiled kernel even when a kernel that it calls, in another file, has changed.
.venv/kernels: $(shell grep -rlE "^@(kernel|inner|light|inlined)" --include=*.py offline) offline/kernel.py | .venv/installed
	@find offline -name '*.nb[ic]' -delete
	@touch $@

# If this fails, the tests say why.
.venv/planner .venv/simulator: .venv/kernels
	-$(BIN)/python -m tests.kernels $(@F)
	@touch $@
