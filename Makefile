PYTHON ?= python3
BIN := .venv/bin
BUILT := .venv/built

.PHONY: example test lint bench clean

example: $(BUILT)
	$(BIN)/python -m sablefish fit specs/bc/spec.toml

test: $(BUILT)
	$(BIN)/python -m pytest

lint: $(BUILT)
	$(BIN)/pip install --quiet $$($(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["lint"])')
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint ext/*.pyx ext/*.pxi
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(BUILT)
	$(BIN)/python tests/benchmarks/run.py

$(BUILT): pyproject.toml setup.py $(wildcard ext/*)
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[test]'
	touch $@

clean:
	rm -rf .venv build *.egg-info sablefish/engine/*.so
