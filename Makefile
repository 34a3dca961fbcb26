PYTHON ?= python3
BIN := .venv/bin
ARGS ?= molecule=n2 pruning=mu2
PYTEST := -m pytest --numprocesses 2 --dist worksteal
STUDY ?= hydra/launcher=joblib hydra.launcher.n_jobs=2 threads=1 logger=csv progress=false

.PHONY: install run quick test durations test-newest test-oldest lint docs figures benchmark study

install: .venv/installed

# Without the .pth file, Python in the folder above a clone named anqs would import that folder.
.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	pwd > "$$($(BIN)/python -c 'import site; print(site.getsitepackages()[0])')/anqs-clone.pth"
	touch $@

run: install
	$(BIN)/python train.py $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

quick: install
	OMP_NUM_THREADS=1 $(BIN)/python $(PYTEST) -m 'not slow'

test: lint
	OMP_NUM_THREADS=1 $(BIN)/python $(PYTEST)

durations: install
	OMP_NUM_THREADS=1 $(BIN)/python $(PYTEST) --list-slow

# Each makes a fresh environment. The oldest versions are the lower bounds of the dependencies.
test-newest test-oldest: test-%:
	$(PYTHON) -m venv --clear build/$*
	sed -nE '/^dependencies/,/^]/s/^ *"([^>]+)>=([^,"]+).*/\1==\2/p' pyproject.toml > build/oldest.txt
	: > build/newest.txt
	build/$*/bin/python -m pip install --quiet --constraint build/$*.txt --editable '.[dev]'
	OMP_NUM_THREADS=1 build/$*/bin/python $(PYTEST)

docs: install
	$(BIN)/python -m mkdocs build --config-file docs/site/mkdocs.yml

figures: install
	$(BIN)/python -m docs.site.figures

benchmark: install
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[benchmark]'
	$(BIN)/python -m benchmarks

study: install
	$(BIN)/python train.py experiment=vmc_main hydra.sweep.dir=outputs/study/main $(STUDY)
	$(BIN)/python train.py experiment=vmc_ablation hydra.sweep.dir=outputs/study/ablation $(STUDY)
	$(BIN)/python train.py experiment=vmc_metropolis hydra.sweep.dir=outputs/study/metropolis $(STUDY)
	for part in main ablation metropolis; do $(BIN)/anqs-report outputs/study/$$part || exit 1; done
