PYTHON ?= python3
BIN := .venv/bin
SOURCES := $(shell find app instances mlflow/tracker pipelines solvers tuning \
	-type f -not -path '*/__pycache__/*' | sort)
# The editable install is a tree of links, so it is made again when the list of files changes.
LINKED := .venv/linked-$(firstword $(shell echo $(SOURCES) | cksum))
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt \
	--config-settings editable_mode=strict

.PHONY: install demo quick test test-all lint

install: $(LINKED)

demo: install
	$(BIN)/shoptune tune demo

quick: lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m 'not services and not hosts'

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m 'not hosts'

test-all: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p shoptune
	$(BIN)/lint-imports

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable '.[dev]'
	touch $@

$(LINKED): .venv/installed
	$(INSTALL) --no-deps --no-build-isolation --editable .
	rm -f .venv/linked-*
	touch $@
