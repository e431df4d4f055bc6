PYTHON ?= python3
BIN := .venv/bin

# Packages are installed uncompiled, which is much quicker. Python then caches what it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-quick test-windows test-slurm test-oldest check docs bench

demo: .venv/.demo
	$(BIN)/python examples/trading.py

# A file's tests stay in one process, so that they share one browser and one built wheel.
# tests/conftest.py orders the files, and adds one process to the number of processors.
PYTEST := $(BIN)/pytest -n logical --maxprocesses 4 --dist loadfile --no-loadscope-reorder

test: .venv/.dev
	$(PYTEST)

test-quick: .venv/.dev
	$(PYTEST) -m "not slow"

# Each keeps what it needs in ENVS. ARGS go to pytest.
ENVS ?= .venv-platforms
test-windows test-slurm test-oldest: test-%:
	PYTHON="$(PYTHON)" ENVS="$(ENVS)" tests/platforms/$*.sh $(ARGS)

check: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict asktell
	$(BIN)/lint-imports

docs: .venv/.docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

bench: .venv/.bench
	$(BIN)/python -m benchmarks.quality bbob

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# One stamp for each extra, so that the demo does not wait for the test tools.
.venv/.%: pyproject.toml | $(BIN)/pip
	@echo "Installing asktell[$*] into .venv ..."
	@$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	@touch $@
