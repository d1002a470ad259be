ifeq ($(OS),Windows_NT)
$(error memory-nca does not run on Windows itself; run it in WSL)
endif

PYTHON ?= python3
# The package index of another build of torch than the usual one, such as that for CPUs alone.
TORCH_INDEX ?=

BIN := .venv/bin
PIP := $(BIN)/python -m pip install --disable-pip-version-check -c constraints.txt
# Each of these files records that .venv has what some jobs need.
FOR_RUNS := .venv/.run-installed
FOR_TESTS := .venv/.installed
FOR_DOCS := .venv/.docs-installed

.PHONY: run test test-slow lint benchmark docs setup

run: $(FOR_RUNS)
	$(BIN)/python train.py recipe=discrete

test: $(FOR_TESTS)
	$(BIN)/python -m pytest -n auto --maxprocesses 8 --dist loadfile

test-slow: $(FOR_TESTS)
	$(BIN)/python -m pytest -m "slow or extended"

lint: $(FOR_TESTS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(FOR_RUNS)
	$(BIN)/python -m benchmarks

docs: $(FOR_DOCS)
	$(BIN)/mkdocs build --strict
	@echo "The manual is in site/index.html"

setup: $(FOR_TESTS)

$(FOR_TESTS): EXTRAS := [dev]
$(FOR_DOCS): EXTRAS := [docs]
$(FOR_RUNS) $(FOR_TESTS) $(FOR_DOCS): pyproject.toml constraints.txt | $(BIN)/python
	@$(BIN)/python scripts/check_python.py .venv
	@echo "Installing into .venv. The first time takes some minutes; README.md has the sizes."
	$(if $(TORCH_INDEX),$(PIP) --no-deps --index-url '$(TORCH_INDEX)' torch)
	$(PIP) -e '.$(EXTRAS)'
	@touch $@ $(FOR_RUNS)

# Without Debian's python3-venv, `venv` fails after it has made a Python that has no pip.
$(BIN)/python:
	@$(PYTHON) scripts/check_python.py
	$(PYTHON) -m venv .venv || { rm -f $(BIN)/python*; exit 1; }
