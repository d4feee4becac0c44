# Python 3.11 to 3.13. Choose one with: make book PYTHON=python3.12
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: book test lint bench lab lock

book: $(READY)
	$(BIN)/jupyter-book build .

test: lint
	$(BIN)/pytest

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)
	$(BIN)/python -m benchmarks

lab: $(READY)
	$(BIN)/apvlib lab workbook

# Needs uv. The lock holds versions only, and serves every platform.
lock:
	uv pip compile pyproject.toml --all-extras --group dev --group bench --universal \
		--python-version 3.11 --no-header --no-annotate -o requirements.lock

$(READY): requirements.lock pyproject.toml
	@test -x $(BIN)/python || { $(PYTHON) -c 'import sys; \
		sys.exit(0 if (3, 11) <= sys.version_info < (3, 14) else \
		"apvlib needs Python 3.11 to 3.13: run make with PYTHON=python3.12, say")' \
		&& $(PYTHON) -m venv .venv; }
	$(BIN)/python -m pip install --quiet --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	@touch $@
