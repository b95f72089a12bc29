PYTHON ?= python3
VENV := .venv
BIN := $(CURDIR)/$(VENV)/bin
# The peers get an environment of their own, since they pin other versions of numpy's stack.
PEERS := .venv-peers

export PATH := $(BIN):$(PATH)
export VIRTUAL_ENV := $(CURDIR)/$(VENV)

# zig links against an old glibc, so that the wheel runs on other distributions too.
ifeq ($(shell uname -s),Linux)
PORTABLE := --zig --compatibility manylinux2014
# Python ends a daemon thread through the system's unwinder, which crashes if it meets zig's own.
PORTABLE += -- -C link-arg=$(shell cc -print-file-name=libgcc_s.so.1)
endif

# The Rust tests share the release build's dependencies. The crate itself is built as for debugging.
CHECKED := --release $(foreach setting,debug-assertions=true overflow-checks=true opt-level=1,\
	--config profile.release.package.quasigrid.$(setting))

.PHONY: build demo lint test docs wheel check-wheel check-install
.PHONY: accuracy accuracy-peers paper peers bench bench-nodes bench-workers bench-export reliability

$(VENV)/ready: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo "Python 3.11 or later is needed: name one with PYTHON=..."; exit 1; }
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet "pip>=25.1"
	$(BIN)/python -m pip install --quiet --group build
	touch $@

# Installs one of the dependency groups of pyproject.toml.
$(VENV)/%-ready: $(VENV)/ready
	$(BIN)/python -m pip install --quiet --group $*
	touch $@

# Without --group, maturin would install all the development tools too.
build: $(VENV)/ready
	$(BIN)/maturin develop --release --locked --group build

demo: build
	$(BIN)/python examples/demo.py

lint: build docs
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --all-features --locked -- -D warnings
	RUSTDOCFLAGS="-D warnings" cargo doc --no-deps --locked -p quasigrid
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports --no-cache
	$(BIN)/python scripts/check_rust_layers.py
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest quasigrid._core

test: lint
	cargo test --locked -p quasigrid $(CHECKED)
	cargo run --locked -p quasigrid --example fit $(CHECKED)
	$(BIN)/pytest --numprocesses 2 --dist loadfile

# The manual as a site, in build/site. A broken link fails it.
docs: $(VENV)/dev-ready
	$(BIN)/mkdocs build

# Empty RUSTFLAGS keep a local target-cpu setting out of the wheel.
wheel: $(VENV)/wheel-ready
	rm -rf dist
	$(BIN)/maturin sdist --out dist
	RUSTFLAGS= $(BIN)/maturin build --release --locked --strip --out dist $(PORTABLE)

check-wheel: wheel
	$(BIN)/python scripts/check_install.py wheel

check-install: wheel
	$(BIN)/python scripts/check_install.py wheel sdist git

# As root; the script says what to install.
.PHONY: check-slurm
check-slurm: build $(VENV)/dev-ready
	scripts/with_slurm.sh $(BIN)/pytest tests/cli/test_slurm.py

accuracy: build $(VENV)/dev-ready
	PYTHONPATH=benches:. $(BIN)/python -m accuracy
	PYTHONPATH=benches:. $(BIN)/python -m learning

paper: build $(VENV)/dev-ready
	$(BIN)/python benches/paper/run.py

# pip compiles Tasmanian, which needs a C++ compiler and OpenBLAS (libopenblas-dev on Debian).
$(PEERS)/ready: pyproject.toml
	test -x $(PEERS)/bin/pip || $(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install --quiet "pip>=25.1"
	VIRTUAL_ENV=$(CURDIR)/$(PEERS) $(PEERS)/bin/python -m pip install --quiet --group peers
	touch $@

# The benchmarks measure the wheel that users get.
peers: wheel $(PEERS)/ready
	$(PEERS)/bin/python -m pip uninstall --quiet --yes quasigrid
	$(PEERS)/bin/python -m pip install --quiet dist/*.whl

accuracy-peers: peers
	PYTHONPATH=benches:. $(PEERS)/bin/python -m learning.peers
	PYTHONPATH=benches:. $(PEERS)/bin/python -m learning.rough_peers
	PYTHONPATH=benches:. $(PEERS)/bin/python -m learning.speed
	PYTHONPATH=benches:. $(PEERS)/bin/python -m learning.held_out

reliability: peers
	PYTHONPATH=benches:. $(PEERS)/bin/python -m reliability

# The first release, which some cases run beside.
RELEASE := 164825a
RELEASED := $(CURDIR)/$(PEERS)/released
$(RELEASED): | $(PEERS)/ready
	$(PEERS)/bin/python -m pip install --quiet --no-deps --target $@ "git+file://$(CURDIR)@$(RELEASE)"

# The last release, which `bench` and `compare` set the working tree beside.
LAST_RELEASE := 1008d22
$(VENV)/last-release: | $(VENV)/ready
	$(BIN)/python -m pip install --quiet --no-deps --target $@ "git+file://$(CURDIR)@$(LAST_RELEASE)"

bench: peers $(RELEASED) $(VENV)/last-release
	QUASIGRID_RELEASED=$(RELEASED) QUASIGRID_LAST_RELEASE=$(VENV)/last-release \
		$(PEERS)/bin/python benches/speed/run.py

.PHONY: bench-draws
bench-draws: build $(VENV)/dev-ready
	PYTHONPATH=benches:. $(BIN)/python benches/error_bars.py

bench-nodes: peers
	$(PEERS)/bin/python benches/nodes.py

bench-export: build
	PYTHONPATH=tests $(BIN)/python benches/export.py

.PHONY: bench-goals
bench-goals: build $(VENV)/dev-ready
	PYTHONPATH=benches:. $(BIN)/python benches/calibration.py
	PYTHONPATH=benches:. $(BIN)/python benches/design.py

.PHONY: bench-failures
bench-failures: build $(VENV)/dev-ready
	PYTHONPATH=benches:. $(BIN)/python benches/failures.py

.PHONY: bench-correlated
bench-correlated: build $(VENV)/dev-ready
	$(BIN)/python benches/correlated.py

bench-workers: build
	PYTHONPATH=. $(BIN)/python benches/workers.py
	PYTHONPATH=. $(BIN)/python benches/workers.py --asynchronous

.PHONY: compare
compare: build $(VENV)/dev-ready $(VENV)/last-release
	PYTHONPATH=benches:. $(BIN)/python -m compare $(VENV)/last-release python \
		--budgets 50 100 $(if $(TABLES),--tables $(TABLES))

.PHONY: bench-tables bench-richer
bench-tables: build $(VENV)/dev-ready
	PYTHONPATH=benches:. $(BIN)/python -m learning.tables $(TABLES)

bench-richer: peers
	PYTHONPATH=benches:. $(PEERS)/bin/python -m learning.richer $(TABLES)
