PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo docs test lint

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/blockdbd demo

docs: install
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --doctree-dir .venv/doctrees docs site

# The emulator of Azure's storage. Without npm, the tests that need it are skipped.
.venv/azurite: | install
	if command -v npm >/dev/null; then npm install --silent --ignore-scripts --prefix $@ azurite@3.35.0; fi

test: install .venv/azurite
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
