PYTHON ?= python3
VENV ?= .venv
FILE ?= example
BIN := $(VENV)/bin

.PHONY: demo test lab lint reference

demo: $(VENV)/has-widgets  ## Track the built-in example, or FILE=..., into demo/
	$(BIN)/pitchnodes track "$(FILE)" -o demo/pitch.csv --plot demo/pitch.html
	@echo "Wrote demo/pitch.csv. Open demo/pitch.html to see it."

test: $(VENV)/has-dev  ## Run the tests, the notebooks and the manual's examples
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadscope -q

lab: $(VENV)/has-lab  ## Open the notebooks
	PATH="$(abspath $(BIN)):$$PATH" jupyter lab notebooks

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy pitchnodes
	$(BIN)/mypy widgets

reference: $(VENV)/has-widgets  ## Write docs/nodes.md again from the nodes' declarations
	$(BIN)/pitchnodes nodes > docs/nodes.md

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# Each target installs only the extra that it needs.
$(VENV)/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
