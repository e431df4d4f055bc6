PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test check bench

demo: .venv/.demo
	$(BIN)/python examples/trading.py

test: .venv/.dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4

check: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict asktell
	$(BIN)/lint-imports

bench: .venv/.bench
	$(BIN)/python -m benchmarks.quality bbob

$(BIN)/python:
	$(PYTHON) -m venv .venv

# One stamp for each extra, so that the demo does not wait for the test tools.
.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
