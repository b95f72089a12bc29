PYTHON ?= python3
VENV := .venv
BIN := $(CURDIR)/$(VENV)/bin
# The peers get an environment of their own, since they pin other versions of numpy's stack.
PEERS := .venv-peers

export PATH := $(BIN):$(PATH)
export VIRTUAL_ENV := $(CURDIR)/$(VENV)

.PHONY: build demo test lint accuracy paper bench

$(VENV)/ready: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet "pip>=25.1"
	$(BIN)/python -m pip install --quiet --group build
	touch $@

$(VENV)/dev-ready: $(VENV)/ready
	$(BIN)/python -m pip install --quiet --group dev
	touch $@

build: $(VENV)/ready
	$(BIN)/maturin develop --release --locked

demo: build
	$(BIN)/python examples/demo.py

lint: build $(VENV)/dev-ready
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --locked -- -D warnings
	RUSTDOCFLAGS="-D warnings" cargo doc --no-deps --locked -p quasigrid
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest quasigrid._core

test: lint
	cargo test --locked -p quasigrid
	$(BIN)/pytest

accuracy: build $(VENV)/dev-ready
	PYTHONPATH=benches $(BIN)/python -m accuracy

paper: build $(VENV)/dev-ready
	$(BIN)/python benches/paper/run.py
