PYTHON ?= python3
VENV ?= .venv
GPU_VENV ?= .venv-gpu
CONFIG ?= configs/example.yaml

# The path reaches the shell as a variable, never as text to parse, so any file name is safe.
override CONFIG := $(value CONFIG)
export CONFIG

BIN := $(VENV)/bin
HAS_DRIVER := $(shell $(PYTHON) -c 'import ctypes; ctypes.CDLL("libcuda.so.1")' 2>/dev/null && echo yes)
RUN_EXTRAS := $(if $(HAS_DRIVER),gpu,base)
DEV_EXTRAS := $(if $(HAS_DRIVER),gpu+dev,dev)
comma := ,

# install FOLDER, EXTRAS: pip compiles the bytecode of what it installs, compileall that of the project.
define install
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Reachline needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	@echo "Setting up $(1), once"
	@test -x $(1)/bin/pip || $(PYTHON) -m venv $(1)
	@$(1)/bin/python -m pip install --quiet --disable-pip-version-check --compile --editable '.$(if $(filter base,$(2)),,[$(subst +,$(comma),$(2))])'
	@$(1)/bin/python -m compileall -q reachline/ reachline/pipeline/ reachline/stages/
	@touch $@ $(1)/installed-$(if $(findstring gpu,$(2)),gpu,base)
endef

PYTEST := -m pytest --numprocesses auto --maxprocesses 8 --dist worksteal

.PHONY: run test test-slow lint bench mutants test-gpu test-gpu-stack

run: $(VENV)/installed-$(RUN_EXTRAS)
	@$(BIN)/reachline run -- "$$CONFIG"

# The kernels are compiled first, or each of pytest's workers would compile them all.
test: $(VENV)/installed-$(DEV_EXTRAS)
	$(BIN)/reachline compile
	$(BIN)/python $(PYTEST) -m 'not slow' $(ARGS)

# What is slow by nature: installs, cold caches, sanitizers, clusters, fuzzing, and a kill at every change to the disk.
test-slow: $(VENV)/installed-$(DEV_EXTRAS)
	$(BIN)/reachline compile
	REACHLINE_EXAMPLES=all $(BIN)/python $(PYTEST) -m 'slow or sampled' $(ARGS)

lint: $(VENV)/installed-$(DEV_EXTRAS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

bench: $(VENV)/installed-$(DEV_EXTRAS)+peers
	$(BIN)/python -m benchmarks $(ARGS)

# Breaks each atomic and barrier of the CUDA kernels in turn, to see that a test notices.
mutants: $(VENV)/installed-$(DEV_EXTRAS)
	$(BIN)/reachline compile
	REACHLINE_EXAMPLES=all $(BIN)/python -m tests.cuda.mutants $(ARGS)

# The CUDA tests on a real device.
test-gpu: $(GPU_VENV)/installed-gpu+dev
	REACHLINE_EXAMPLES=all $(GPU_VENV)/bin/python -m pytest tests/cuda --real-gpu $(ARGS)

# The tests on the versions that cuDF, CuPy and dask-cuda force, with the real CuPy on the emulator. It needs no device.
test-gpu-stack: $(GPU_VENV)/installed-gpu+dev
	$(GPU_VENV)/bin/reachline compile
	$(GPU_VENV)/bin/python $(PYTEST) --gpu-stack -m 'not slow' $(ARGS)

$(VENV)/installed-%: pyproject.toml
	$(call install,$(VENV),$*)

$(GPU_VENV)/installed-%: pyproject.toml
	$(call install,$(GPU_VENV),$*)
