PYTHON ?= python3
BIN := .venv/bin
ARGS ?= molecule=n2 pruning=mu2
STUDY ?= hydra/launcher=joblib hydra.launcher.n_jobs=2 threads=1 logger=csv progress=false

.PHONY: install run test lint benchmark study

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

run: install
	$(BIN)/python train.py $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

test: lint
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist worksteal

benchmark: install
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[benchmark]'
	$(BIN)/python -m benchmarks

study: install
	$(BIN)/python train.py experiment=vmc_main hydra.sweep.dir=outputs/study/main $(STUDY)
	$(BIN)/python train.py experiment=vmc_ablation hydra.sweep.dir=outputs/study/ablation $(STUDY)
	$(BIN)/anqs-report outputs/study
