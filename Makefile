PYTHON ?= python3
BIN := .venv/bin

.PHONY: test demo benchmark

test: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n 2 --dist loadgroup

demo: .venv/.user
	mkdir -p demo
	$(BIN)/elvekernel invert data/example_elve.csv --photometer ASIM/UV --offset-km 80 \
		--observer-altitude-km 410 -o demo/fit.nc --plot demo/fit.png
	$(BIN)/elvekernel sweep data/paper_sweep.toml -o demo/sweep.nc --plot demo/sweep.png

benchmark: .venv/.dev
	$(BIN)/pytest benchmarks --benchmark-quiet

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.user: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
