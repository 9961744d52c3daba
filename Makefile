PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: setup kernels demo test lint kafka bench

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

kernels: setup
	$(BIN)/castplan compile

demo: setup
	$(BIN)/castplan demo

# Compiling first keeps the test processes from each compiling the same kernels.
test: kernels
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kafka: setup
	$(BIN)/python deploy/kafka/broker.py

bench: setup
	$(BIN)/python -m benchmarks $(if $(DATA),--data $(DATA))
