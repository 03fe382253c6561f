PYTHON ?= python3
OLDEST_PYTHON ?= python3.10
VENV ?= .venv
BIN := $(VENV)/bin
# One thread for each test process: they run side by side.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

.PHONY: install demo test test-slow test-floors lint

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet $(PIP_OPTIONS) --editable ".[dev,demo,onnx,pretraining]"
	touch $@

demo: install
	$(BIN)/python train.py --config demo

test: install
	$(PYTEST) -m "not slow"

test-slow: install
	$(PYTEST) -m slow
	$(PYTEST) -m cuda --simulated-gpu

# `make test` on the oldest Python, with every dependency at the version after its >= in pyproject.toml.
test-floors:
	$(OLDEST_PYTHON) -m venv --clear .venv-floors
	grep -oE '[a-z0-9-]+(\[[a-z]+\])?>=[0-9.]+' pyproject.toml | sed -E 's/(\[.*\])?>=/==/' > .venv-floors/floors.txt
	$(MAKE) test VENV=.venv-floors PYTHON=$(OLDEST_PYTHON) PIP_OPTIONS="--constraint .venv-floors/floors.txt"

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
