PYTHON ?= python3
VENV ?= .venv
FILE ?= example
BIN := $(VENV)/bin
CHECK_VERSION := import sys; sys.version_info >= (3, 11) or sys.exit("pitchnodes needs Python 3.11 or newer, but %s is \
	%s. Name another, as in: make demo PYTHON=python3.12" % (sys.executable, sys.version.split()[0]))

.PHONY: demo test test-hosts lab lint reference

demo: $(VENV)/has-widgets  ## Track the built-in example, or FILE=..., into demo/
	$(BIN)/pitchnodes track "$(FILE)" -o demo/pitch.csv --plot demo/pitch.html
	@echo "Wrote demo/pitch.csv. Open demo/pitch.html to see it."

test: $(VENV)/has-dev  ## Run the tests, the notebooks and the manual's examples
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadgroup -q

# A test whose program is missing is skipped, and the summary says what to install.
test-hosts: $(VENV)/has-hosts  ## Test in other programs: Firefox, Notebook 7, marimo and GNU Radio
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -rs tests/hosts

lab: $(VENV)/has-lab  ## Open the notebooks
	PATH="$(abspath $(BIN)):$$PATH" jupyter lab notebooks

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy pitchnodes
	$(BIN)/mypy widgets
	$(BIN)/mypy training

reference: $(VENV)/has-widgets  ## Write docs/nodes.md again from the nodes' declarations
	$(BIN)/pitchnodes nodes > docs/nodes.md

# A .venv that is half made, or made by too old a Python, would fail every later attempt.
$(BIN)/pip:
	@$(PYTHON) -c '$(CHECK_VERSION)'
	$(PYTHON) -m venv $(VENV) || { $(if $(wildcard $(VENV)),,rm -rf $(VENV);) exit 1; }

# Each target installs only the extra that it needs.
$(VENV)/has-%: pyproject.toml | $(BIN)/pip
	@$(BIN)/python -c '$(CHECK_VERSION)' || { echo "Remove $(VENV) first; that Python made it." >&2; exit 1; }
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
