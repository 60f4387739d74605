# Each target builds the virtual environment that it needs. PYTHON may be 3.11, 3.12 or 3.13.
PYTHON ?= python3
# One tested release, where pip would otherwise fetch the newest GPU build.
TORCH ?= torch==2.13.0

CORE := .venv
DEV := .venv-dev
# simglucose pins Gymnasium 0.29.1, so this one also tests the oldest supported Gymnasium.
SIMGLUCOSE := .venv-simglucose

.PHONY: paper test lint speed memory leaderboard clean

paper: $(CORE)/ready
	$(CORE)/bin/leveling-gym paper --out results/paper

test: $(DEV)/ready $(SIMGLUCOSE)/ready
	$(DEV)/bin/pytest -q -n auto --maxprocesses 4 -m "not simglucose"
	$(SIMGLUCOSE)/bin/pytest -q -n auto --maxprocesses 4 tests/envs tests/diabetes/test_simglucose.py

lint: $(DEV)/ready
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .
	$(DEV)/bin/mypy

speed: $(CORE)/ready $(SIMGLUCOSE)/ready
	$(CORE)/bin/python benchmarks/speed/speed.py $(SIMGLUCOSE)/bin/python

memory: $(CORE)/ready
	$(CORE)/bin/python benchmarks/speed/runner_memory.py

leaderboard: $(DEV)/ready
	$(DEV)/bin/leveling-gym run --suite core --baselines all --agent sale-plus,forgetting=0.98 --out results/core

clean:
	rm -rf $(CORE) $(DEV) $(SIMGLUCOSE)

$(CORE)/ready: REQUIREMENTS = -e .
$(DEV)/ready: REQUIREMENTS = "$(TORCH)" -e ".[dev]"
$(SIMGLUCOSE)/ready: REQUIREMENTS = -e ".[simglucose,test]"
%/ready: pyproject.toml
	$(PYTHON) -m venv $*
	$*/bin/pip install --quiet $(REQUIREMENTS)
	touch $@
