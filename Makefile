PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: run test test-slow lint benchmark docs setup

run: $(READY)
	$(BIN)/python train.py recipe=discrete

test: $(READY)
	$(BIN)/python -m pytest -n auto --maxprocesses 8 --dist loadfile

test-slow: $(READY)
	$(BIN)/python -m pytest -m "slow or extended"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(READY)
	$(BIN)/python -m benchmarks

docs: .venv/.docs-installed
	$(BIN)/mkdocs build --strict
	@echo "The manual is in site/index.html"

setup: $(READY)

.venv/.docs-installed: $(READY)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[docs]'
	touch $@

$(READY): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	touch $@
