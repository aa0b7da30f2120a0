PYTHON ?= python3
BIN := .venv/bin
# The stack is several processes, and each would compile its modules again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test stress lint bench sdk install lock

run: install
	$(BIN)/sketchd up --demo $(ARGS)

test: install
	$(BIN)/pytest -n 2 --dist loadgroup -m "not stress" $(ARGS)

# The tests that restart or kill processes or need S3 or Dask, a short soak, and schemathesis.
stress: install
	$(BIN)/pytest -n 2 --dist loadgroup -m stress $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# ARGS picks rows by name, as in `make bench ARGS=low_rank`.
bench: install
	$(BIN)/uv pip install --quiet --python $(BIN)/python -c requirements.lock --group bench
	$(BIN)/python -m benchmarks $(ARGS)

# Writes the SDK's methods and result classes from the operations' specs.
sdk: install
	$(BIN)/python clients/python/generate_sdk.py

install: .venv/installed

.venv/installed: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "sketchd needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	test -x $(BIN)/uv || { $(PYTHON) -m venv .venv && $(BIN)/python -m pip install --quiet -c requirements.lock uv; }
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -c requirements.lock --all-extras -r pyproject.toml --group dev -e .
	touch $@

# The lock holds versions and no addresses, so it works with any package index.
lock:
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate --all-extras --group dev --group bench pyproject.toml -o requirements.lock $(ARGS)
