PYTHON ?= python3
BIN := .venv/bin

# The tests run side by side already, so more threads in numpy would only spin.
test test-all: export OPENBLAS_NUM_THREADS = 1

# The tests start hundreds of processes, each of which would otherwise compile the sources again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all lint docs fuzz-parsers

demo: .venv/installed
	@$(BIN)/trainbus demo $(ARGS)

# More workers than cores, since the tests in real time mostly wait.
test: .venv/installed-for-tests
	$(BIN)/pytest -n 6 --dist worksteal $(ARGS)

# Also the long tests: whole suites in real time, every ending of every command, long campaigns and soaks.
test-all: .venv/installed-for-tests
	$(BIN)/pytest -n 6 --dist worksteal -m "" $(ARGS)

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 trainbus gateway tui
	$(BIN)/lint-imports

docs: .venv/installed
	$(BIN)/trainbus profile manual > docs/protocol.md
	$(BIN)/trainbus profile keys > docs/profile-keys.md
	$(BIN)/python docs/screenshot.py

# The property tests, unseeded and thirty times as long, with 5 s for a case and 4 GiB for a process.
fuzz-parsers: .venv/installed-for-tests
	$(BIN)/pytest -n 2 -m hypothesis --hypothesis-profile=long $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "trainbus needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/installed-for-tests: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[test,lint]"
	@touch $@ .venv/installed
