PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-quick lint install-check clean

demo: .venv/installed
	$(BIN)/colloc run groundwater --out runs/demo
	$(BIN)/colloc report runs/demo

# The tests start Python hundreds of times, so it pays to compile first.
test: .venv/installed-dev
	$(BIN)/python -m compileall -q orchestrator tests
	$(BIN)/pytest --numprocesses 3 --dist loadfile

# For use while working: it leaves out whole campaigns, browsers and real solvers.
test-quick: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile --quiet -m "not slow and not slurm and not gpu"

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

install-check: .venv/installed-dev
	rm -rf dist
	$(BIN)/python -m build
	.ci/check-install "$$PWD"/dist/*.whl $(PYTHON)

clean:
	rm -rf .venv dist

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed
