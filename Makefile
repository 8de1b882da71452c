PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test lint docs wheel floors

demo: $(VENV)/.plain
	$(BIN)/sklearn-cgm stress-test

# One thread a worker: more would only fight the other workers for the cores.
test: $(VENV)/.dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

wheel: $(VENV)/.dev
	rm -rf dist
	$(BIN)/python -m build --wheel --outdir dist . > /dev/null
	PYTHON=$(PYTHON) bash .ci/check-install dist/*.whl

floors:
	PYTHON=$(PYTHON) bash .ci/check-floors tests/core tests/io tests/test_gaps.py tests/preprocessing \
		tests/metrics/test_searches_by_regime.py tests/endpoints/test_visits.py

$(VENV)/.plain: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(PIP) -e .
	touch $@

$(VENV)/.dev: $(VENV)/.plain
	$(PIP) torch==2.13.0
	$(PIP) -e ".[all,dev]"
	touch $@
