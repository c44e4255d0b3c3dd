PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: run test lint

run: $(VENV)/.installed
	$(BIN)/sdmaopt reproduce table1

test: $(VENV)/.installed-dev
	$(BIN)/python -c "import sdmaopt.solvers._decomposition.driver"  # compile the kernels once, not in each worker
	$(BIN)/pytest -n 2 --dist worksteal

# mypy and import-linter cannot follow the folder mapping in pyproject.toml, so they get a copy
# of the package as it is installed.
lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/lint && mkdir -p build/lint && cp -R app build/lint/sdmaopt
	cp -R models solvers experiments build/lint/sdmaopt && cp pyproject.toml build/lint
	cd build/lint && $(abspath $(BIN))/mypy --cache-dir ../mypy sdmaopt
	cd build/lint && $(abspath $(BIN))/lint-imports --no-cache

$(BIN)/pip:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'sdmaopt needs Python 3.11 or newer: try make PYTHON=python3.11')"
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e ".[dev]"
	touch $@ $(VENV)/.installed
