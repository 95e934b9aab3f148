PYTHON ?= python3
BIN := .venv/bin
BUILT := .venv/built

.PHONY: example test lint docs bench clean

example: $(BUILT)
	$(BIN)/python -m sablefish fit specs/bc/spec.toml

test: $(BUILT)
	$(BIN)/python -m pytest --numprocesses auto --dist worksteal

lint: $(BUILT)
	$(BIN)/pip install --quiet $$($(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["lint"])')
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint ext/*.pyx ext/*.pxi  # it runs pycodestyle from the path
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(BUILT)
	$(BIN)/python tests/docs/spec_reference.py

bench: $(BUILT)
	$(BIN)/python tests/benchmarks/run.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "sablefish needs Python 3.11 or later. Name one, as in: make example PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv .venv

$(BUILT): pyproject.toml setup.py $(wildcard ext/*) | $(BIN)/pip
	@echo "Installing into .venv and compiling the kernels. This takes a few minutes."
	$(BIN)/pip install --quiet --editable '.[test]'
	touch $@

clean:
	rm -rf .venv build *.egg-info sablefish/engine/*.so
