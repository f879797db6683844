# make [CONFIG=config/quick.yaml] [CORES=4] [ARGS="--config seed=1"]
PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
unexport PYTHONDONTWRITEBYTECODE # or every job would compile the package again
WORKFLOW = $(BIN)/python -m langevidence workflow $(ARGS) $(if $(CONFIG),--configfile $(CONFIG))
BYTECODE ?= --compile-bytecode # spares the first jobs from all compiling the same libraries
# uv is several times quicker, but only pip knows a mirror that is set in pip's own config.
install = $(BIN)/uv pip install --quiet --python $(BIN)/python $(BYTECODE) --requirement $(1) || $(BIN)/python -m pip install --quiet --requirement $(1)

.PHONY: all environment example test site claims oldest-test lint benchmark fit-table real-cells real-laws slurm-test docs pins

all: environment
	@echo "Running $(or $(CONFIG),config/config.yaml (the paper at full size; CONFIG=config/quick.yaml is a first look)) into results/."
	@echo "Its jobs are listed below. Ctrl-C is safe: make carries on where it stopped."
	@echo "Figures appear in results/**/figures/ as they are drawn, data_checks.png first."
	$(WORKFLOW) --cores $(CORES) --rerun-incomplete
	$(WORKFLOW) --report results/report.html
	@echo "Open results/report.html"

environment: .venv/installed

.venv/installed: envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed: make PYTHON=python3.12" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint envs/requirements.txt uv
	$(call install,envs/requirements.txt) || { echo "The pinned packages did not install. docs/development.md lists the systems that they cover."; exit 1; }
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --no-build-isolation --editable .
	touch $@

# The manual shows copies of its conditions.png and curves.png. Its other pictures are copies
# from `make` and its targets calibration and telling_apart, but for the one that `make docs` draws.
example: environment
	$(BIN)/python -m langevidence analyse --example --out results/example

test: environment
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadgroup

# The tests that measure the figures in docs/claims.md, on their full samples.
claims: environment
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --quiet -m claim --thorough

# The tests again, with each dependency at its lower bound.
oldest-test: environment
	$(BIN)/uv venv --quiet --clear --python 3.11 .venv-oldest
	$(BIN)/uv pip compile pyproject.toml --extra cluster --extra formats --quiet --python-version 3.11 --resolution lowest-direct --no-annotate -o .venv-oldest/bounds.txt
	$(BIN)/uv pip install --quiet --python .venv-oldest --constraint .venv-oldest/bounds.txt --editable ".[cluster,formats,test]" pip
	.venv-oldest/bin/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadgroup

lint: environment
	$(BIN)/python -m ruff check
	$(BIN)/python -m ruff format --check
	$(BIN)/python -m mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/python -m snakemake --lint

# make benchmark ARGS="likelihoods --steps 2000"; ARGS=--help lists them all.
benchmark: environment
	$(call install,envs/requirements-peers.txt)
	$(BIN)/python -m benchmarks $(ARGS)

# A row of the table in docs/guide/real-cells.md, for any tracks:
# make fit-table ARGS="FOLDER --frame-interval 60 --pixel-size 0.65"
fit-table: environment
	$(BIN)/python -m benchmarks.fit_table $(ARGS)

# The tables in docs/guide/real-cells.md on tracks that are made worse, for the public experiments
# in benchmarks/real_cells.yaml or for any tracks:
# make real-cells ARGS="FOLDER --frame-interval 60 --pixel-size 0.65"
real-cells: environment
	$(BIN)/python -m benchmarks.real_cells $(ARGS)

# The table in docs/guide/real-cells.md on which law each of those experiments follows.
real-laws: environment
	$(BIN)/python -m benchmarks.laws.real_laws $(ARGS)

# The quick config on a one-node Slurm, held to a local run. Its script says what it needs.
slurm-test: environment
	bash tests/cluster/slurm.sh

# Rewrites docs/reference/ and the picture of the laws.
docs: environment
	$(BIN)/python docs/tools/reference.py docs/reference
	$(BIN)/python docs/tools/typical_tracks.py docs

# The manual as a site. A broken link or anchor fails it.
site: environment
	rm -rf build/pages && mkdir -p build/pages/resources/dictyostelium
	cp -R README.md LICENSE CITATION.cff config docs build/pages
	rm -r build/pages/docs/tools
	cp resources/dictyostelium/README.md build/pages/resources/dictyostelium
	$(BIN)/python -m mkdocs build
	@echo "Open build/site/index.html"

# Rewrites envs/requirements*.txt from pyproject.toml.
pins: environment
	$(BIN)/uv pip compile pyproject.toml --extra cluster --extra formats --extra test $(PINNING) -o envs/requirements.txt
	$(BIN)/uv pip compile pyproject.toml --extra peers --constraint envs/requirements.txt $(PINNING) -o envs/requirements-peers.txt

pins: PINNING = --quiet --universal --python-version 3.11 --no-header --no-annotate
