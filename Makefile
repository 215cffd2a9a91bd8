# Every target installs what it needs into .venv.

NEW_ENOUGH := import sys; sys.exit(sys.version_info < (3, 11))
PYTHON ?= $(shell for p in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$p -c '$(NEW_ENOUGH)' 2>/dev/null && echo $$p && break; done)
BIN := .venv/bin
PIN := uv pip compile --quiet --universal --python-version 3.11 --generate-hashes --no-header --no-annotate

.PHONY: demo install test test-long test-install test-sumo lint bench schemas pins

# Unless ARGS names a railway, the demo is of a train that fails on `network`.
FAILURE := network --speed 15 --breakdown 300-0806,08:19,20
RAILWAY = $(filter-out -%,$(firstword $(ARGS)))$(wildcard $(ARGS) $(ARGS:%=offline/examples/%.yaml))

demo: install
	$(BIN)/advisor demo $(if $(RAILWAY),,$(FAILURE)) $(ARGS)

install: .venv/installed .venv/kernels
	@$(BIN)/python -m compileall -q advisor offline

test: install .venv/dev
	$(BIN)/pytest $(ARGS)

test-long test-install: test-%: install .venv/dev
	$(BIN)/pytest -m $* $(ARGS)

test-sumo: install .venv/dev
	$(BIN)/pip install --quiet --editable '.[sumo]'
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
	$(BIN)/pip install --quiet --require-hashes -r deploy/requirements.txt
	$(BIN)/pip install --quiet --no-deps --editable .
	@touch $@

.venv/dev .venv/bench: .venv/%: .venv/installed deploy/requirements-%.txt
	$(BIN)/pip install --quiet --require-hashes -r deploy/requirements-$*.txt
	@touch $@

.venv/cpsat/installed: deploy/requirements-cpsat.txt | .venv/installed
	$(BIN)/python -m venv $(@D)
	$(@D)/bin/pip install --quiet --require-hashes -r $<
	@touch $@

# numba keeps a compiled kernel even when a kernel that it calls, in another file, has changed.
.venv/kernels: $(shell grep -rlE "^@(kernel|inner|light|inlined)" --include=*.py offline) offline/kernel.py | .venv/installed
	@find offline -name '*.nb[ic]' -delete
	@touch $@
