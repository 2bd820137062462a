PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
TORCH := $(shell grep '^torch==' constraints.txt)
# On Linux, PyPI's torch brings gigabytes of CUDA. Ask for the CPU build by name: first from
# wherever pip already looks, then from PyTorch's own index.
TORCH_CPU := $(TORCH)$(if $(filter Linux,$(shell uname -s)),+cpu)
TORCH_INDEX := https://download.pytorch.org/whl/cpu

.PHONY: setup torch train test test-quick lint bench models release-check ui docs

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11, 5) <= sys.version_info < (3, 14) and "make setup needs a Python from 3.11.5 to 3.13: name one with PYTHON=")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(MAKE) --no-print-directory torch
	$(PIP) --editable '.[dev]'
	touch $@

torch:
	$(PIP) '$(TORCH_CPU)' 2>/dev/null || $(PIP) '$(TORCH_CPU)' --extra-index-url $(TORCH_INDEX)

train: setup
	$(BIN)/python train.py $(ARGS)

# Under PYTHONDONTWRITEBYTECODE, each command that a test starts would otherwise compile the source.
# tests/conftest.py sets the order of the files.
test: setup
	$(BIN)/python -m compileall -q src
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder $(ARGS)

# The tests that start no training run, JVM, compiler or browser.
QUICK := tests/orbits tests/environment tests/files tests/correction tests/evaluation tests/dataset \
	tests/features tests/propagation/test_sgp4_engine.py tests/test_stored_formats.py
test-quick: setup
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --quiet $(QUICK) $(ARGS)

ui: setup
	$(BIN)/intrack ui $(ARGS)

docs: setup
	$(BIN)/mkdocs build --strict

bench: setup
	$(PIP) --editable '.[bench]'
	$(BIN)/python benchmarks/engines.py

# Rebuild the shipped models and every figure of accuracy. docs/releasing.md says what it needs.
models: setup
	PATH="$(CURDIR)/$(BIN):$$PATH" dvc repro release/dvc.yaml

release-check: setup
	$(BIN)/python -m release.check

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
