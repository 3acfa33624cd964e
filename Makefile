PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo install test lint wheel bench clean

demo: install
	$(BIN)/twin demo

install: .venv/installed

test: .venv/installed-dev
	@# Compiles the common loops once, and not in every worker.
	$(BIN)/python -m twin.runtime.daemon.warmup
	$(BIN)/python -m pytest --numprocesses 3 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel:
	PYTHON=$(PYTHON) .ci/wheel

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks $(ONLY)

clean:
	rm -rf .venv

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[dev,learn,cluster]'
	@# The tests use only its encoder, and it pins a paho-mqtt that is too old for us.
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --no-deps pysparkplug
	touch $@ .venv/installed

.venv/installed-bench: .venv/installed-dev
	$(INSTALL) '.[bench]'
	touch $@
