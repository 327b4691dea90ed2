PYTHON ?= python3
VENV ?= .venv
ifeq ($(OS),Windows_NT)
BIN := $(VENV)/Scripts
else
BIN := $(VENV)/bin
endif
INSTALL := $(BIN)/uv pip install --quiet --python $(VENV)

# Without byte code, each of the many processes that the tests start compiles pandas and scipy anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint wheel clean

demo: $(VENV)/has-simreg
	$(BIN)/simreg demo --report demo.html

test: $(VENV)/has-test
	$(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: $(VENV)/has-uv
	bash .ci/check-wheel $(abspath $(BIN))/uv

clean:
	rm -rf $(VENV) demo.html

$(VENV)/has-uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv
	touch $@

$(VENV)/has-simreg: $(VENV)/has-uv pyproject.toml
	$(INSTALL) --editable .
	touch $@

$(VENV)/has-test $(VENV)/has-lint: $(VENV)/has-%: $(VENV)/has-uv pyproject.toml
	$(INSTALL) --editable ".[$*]"
	touch $@
