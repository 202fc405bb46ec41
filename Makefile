PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
STUDIES := instability coverage noisy_context ope
QUICK := horizon=300 replications=40

.PHONY: demo test lint bench paper paper-quick

demo: $(VENV)/.base
	$(BIN)/banditinf run -m env=nc_hard1,ms_neural policy=random,ridge_softmax,mab_eg \
		replications=400 keep_logs=20 out=outputs/demo
	$(BIN)/banditinf report outputs/demo

test: $(VENV)/.test
	$(BIN)/pytest -n auto

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# `make bench RELEASE=PATH` also times the paper's studies against a checkout of a release.
bench: $(VENV)/.bench
	$(BIN)/python scripts/bench.py $(if $(RELEASE),--release "$(RELEASE)")

# Finished work is skipped. BANK=FILE uses the real HeartSteps rows, and
# JOBS="shards=8 hydra/launcher=submitit_slurm" sends the studies to a cluster.
paper paper-quick: $(VENV)/.base $(if $(findstring submitit,$(JOBS)),$(VENV)/.slurm)
	for study in $(STUDIES); do \
		$(BIN)/banditinf run experiment=$$study $(SIZE) $(JOBS) out=outputs/$@/$$study || exit; \
	done
	$(BIN)/banditinf run experiment=heartsteps $(SIZE) $(JOBS) \
		$(if $(BANK),"env.bank=$(BANK)") out=outputs/$@/heartsteps$(if $(BANK),_bank)
	$(BIN)/banditinf report outputs/$@

paper-quick: SIZE = $(QUICK)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.bench $(VENV)/.slurm: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@ $(VENV)/.base
