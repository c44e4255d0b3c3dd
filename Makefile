PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
LINKS = build/links

.PHONY: run test kernels lint docs links

run: $(VENV)/.installed
	$(BIN)/sdmaopt reproduce table1

test: kernels links
	$(BIN)/pytest -n 2 --dist worksteal

# Compiled once here, and not in each worker of the tests.
kernels: $(VENV)/.installed-dev
	$(BIN)/python -c "import pkgutil, sdmaopt.solvers as s; [__import__(m.name) for m in pkgutil.walk_packages(s.__path__, 'sdmaopt.solvers.')]"

lint: $(VENV)/.installed-dev links
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd $(LINKS) && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml --cache-dir ../mypy sdmaopt
	cd $(LINKS) && $(abspath $(BIN))/lint-imports --config ../../pyproject.toml --no-cache

# From scratch each time, so that the tutorials run and no warning is forgotten.
docs: $(VENV)/.installed-docs
	rm -rf build/docs build/doctrees build/jupyter_execute
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir build/doctrees docs build/docs
	@echo "The manual is at build/docs/index.html"

# Editors, mypy and import-linter cannot follow the folder mapping in pyproject.toml, so they get
# the package as it is installed, made of links to the checkout.
links:
	@rm -rf $(LINKS) && mkdir -p $(LINKS)/sdmaopt
	@ln -s $(addprefix ../../../,$(filter-out %/__pycache__,$(wildcard app/*)) models solvers experiments) $(LINKS)/sdmaopt

$(BIN)/pip:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'sdmaopt needs Python 3.11 or newer: try make PYTHON=python3.11')"
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e ".[dev]"
	touch $@ $(VENV)/.installed

$(VENV)/.installed-docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e ".[docs]"
	touch $@ $(VENV)/.installed
