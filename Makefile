PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-in-real-time test-the-rest test-all lint docs fuzz-parsers

demo: .venv/installed
	@$(BIN)/trainbus demo $(ARGS)

# The tests in real time mostly wait. The others run beside them, at a priority that does not delay them.
CHOSEN = not slow
test: .venv/installed-for-tests
	@$(MAKE) --no-print-directory --keep-going --jobs=2 test-in-real-time test-the-rest

test-in-real-time:
	$(BIN)/pytest -q -n 5 --dist worksteal -m "real_time and ($(CHOSEN))" $(ARGS)

test-the-rest:
	nice -n 19 $(BIN)/pytest -q -n 2 --dist worksteal -m "not real_time and ($(CHOSEN))" $(ARGS)

# Also every locomotive scenario in real time, on serial and on slcan, and fuzzing behind a modem.
test-all:
	@$(MAKE) --no-print-directory test CHOSEN="slow or not slow"

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 trainbus gateway tui
	$(BIN)/lint-imports

docs: .venv/installed
	$(BIN)/trainbus profile manual > docs/protocol.md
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
