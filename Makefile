PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest/bin

.PHONY: test test-lowest docs figures demo benchmark

test: .venv/.dev docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n 2 --dist loadgroup

# The tests with each declared dependency at its lower bound. Those of the manual, the notebooks
# and the packaging need the developer's tools, and are left to `make test`.
test-lowest: .venv-lowest/.installed
	$(LOWEST)/python -m pytest -n 2 --dist loadgroup \
		--ignore tests/test_docs.py --ignore tests/test_install.py

# The manual, from nothing each time, so that no warning hides in a page that was built before.
docs: .venv/.dev
	rm -rf build/site build/doctrees docs/reference/generated
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir build/doctrees \
		. build/site
	@echo "The manual is in build/site/index.html"

# The manual's pictures and the notebooks' outputs, which are kept in the repository.
figures: .venv/.dev
	$(BIN)/python docs/make_figures.py
	$(BIN)/jupyter-execute --inplace notebooks/*.ipynb

demo: .venv/.user
	$(BIN)/elvekernel examples demo
	$(BIN)/elvekernel invert demo/example_elve.csv --photometer ASIM/UV --offset-km 80 \
		--observer-altitude-km 410 -o demo/fit.nc --plot demo/fit.png
	$(BIN)/elvekernel sweep demo/sweep.toml -o demo/sweep.nc --plot demo/sweep.png \
		--plot-output detected --plot-contour 0.5

benchmark: .venv/.dev
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/pytest benchmarks --benchmark-quiet

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.user: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

.venv-lowest/.installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	$(LOWEST)/python -m pip install --quiet uv
	$(LOWEST)/uv pip install --quiet --python $(LOWEST)/python --resolution lowest-direct \
		--only-binary :all: --requirements pyproject.toml --extra cluster --extra files
	$(LOWEST)/uv pip install --quiet --python $(LOWEST)/python --editable . \
		hypothesis pytest pytest-xdist
	touch $@
