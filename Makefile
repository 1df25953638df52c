# Needs Python 3.11 or later. Choose one with: make PYTHON=python3.12
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PIP_INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: bench fuzz help install demo test lint kafka chaos simulate

help:
	@echo 'make install  create .venv, with the command .venv/bin/margin'
	@echo 'make demo     a simulated market, 1 min  (ARGS="--seconds 30")'
	@echo 'make test     run the tests              (ARGS="-m \"not kafka\"")'
	@echo 'make fuzz     fuzz the parsers, 1 min    (ARGS="--seconds 600 --seed 7")'
	@echo 'make bench    speed beside the peers     (ARGS="options remargin")'
	@echo 'make lint     check style, format and types'
	@echo 'make simulate 10,000 fault schedules    (ARGS="--first 7 --count 1")'
	@echo 'make chaos    50 faults on real servers  (ARGS="--seed 7"; needs Java 17 and Maven)'
	@echo 'make kafka    run a local Apache Kafka   (ARGS="--port 9092"; needs Java 17 and Maven)'

install: $(VENV)/.installed

demo: $(VENV)/.installed
	@$(BIN)/margin demo $(or $(ARGS),--seconds 60)

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest $(ARGS)

fuzz: $(VENV)/.installed
	$(BIN)/python -m tests.fuzz $(ARGS)

bench: $(VENV)/.installed-test
	$(BIN)/python -m benchmarks $(ARGS)

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy deploy/local_kafka.py

simulate: $(VENV)/.installed
	$(BIN)/python -m tests.simulation $(ARGS)

chaos: $(VENV)/.installed
	$(BIN)/python -m tests.chaos $(ARGS)

kafka:
	@$(PYTHON) deploy/local_kafka.py $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; name one with: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo 'Installing into $(VENV); the first time takes about a minute.'
	@$(PIP_INSTALL) --editable .
	@echo 'Compiling the kernels; the first time takes about a minute.'
	@$(BIN)/python -c 'import consumers.service, engine; engine.warm_up()'
	@touch $@

# The stem is an extra of pyproject.toml.
$(VENV)/.installed-%: $(VENV)/.installed
	$(PIP_INSTALL) --editable '.[$*]'
	@touch $@
