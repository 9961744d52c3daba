PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
READY_TO_DEVELOP := .venv/.ready-to-develop
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadgroup

.PHONY: install setup kernels demo lab check test lint kafka bench

# castplan alone, which is all that the demo and the lab run.
install: $(READY)

# castplan and the tools for working on it.
setup: $(READY_TO_DEVELOP)

# Python byte-compiles what it imports, which is a small part of what pip would.
$(READY): pyproject.toml constraints.txt
	@echo "Installing castplan into .venv. The first time, this can take a minute."
	$(PYTHON) -m venv .venv
	$(INSTALL) --no-compile --editable .
	touch $@

$(READY_TO_DEVELOP): pyproject.toml constraints.txt
	@echo "Installing castplan and its development tools into .venv."
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable '.[dev]'
	touch $(READY) $@

kernels: setup
	$(BIN)/castplan compile

demo: install
	$(BIN)/castplan demo

lab: install
	$(BIN)/python -m lab

check: lint kernels
	$(PYTEST) -m "not slow and not kafka and not browser"

# Without compiled kernels, the first tests would run them as Python, or wait for them.
test: kernels
	$(PYTEST)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kafka: install
	$(BIN)/python deploy/kafka/broker.py

bench: setup
	$(BIN)/python -m benchmarks $(if $(DATA),--data $(DATA))
