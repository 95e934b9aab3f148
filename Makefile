PYTHON ?= python3
BIN := .venv/bin
BUILT := .venv/built
PYTEST := -m pytest --numprocesses auto --dist worksteal

.PHONY: example test lint docs pin bench campaign sanitize installs official clean

example: $(BUILT)
	$(BIN)/python -m sablefish fit specs/bc/spec.toml

test: $(BUILT)
	$(BIN)/python $(PYTEST)

lint: $(BUILT)
	$(BIN)/pip install --quiet $$($(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["lint"])')
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint ext/*.pyx ext/*.pxi  # it runs pycodestyle from the path
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(BUILT)
	$(BIN)/python tests/docs/spec_reference.py

pin: $(BUILT)
	$(BIN)/python tests/released/surface.py

bench: $(BUILT)
	$(BIN)/python tests/benchmarks/run.py

campaign: $(BUILT)
	$(BIN)/python $(PYTEST) tests/properties --hypothesis-profile campaign

sanitize: $(BUILT)
	$(BIN)/pip install --quiet setuptools Cython
	$(BIN)/python tests/builds/sanitize.py

installs:
	$(PYTHON) tests/builds/installs.py

OFFICIAL ?= build/official
official: $(BUILT)
	$(BIN)/python tests/builds/official.py $(OFFICIAL)
	$(OFFICIAL)/bin/python $(PYTEST)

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
