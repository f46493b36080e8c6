# Each target sets up what it needs in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
C_SOURCES := $(wildcard bgcli/core/native/*.[ch])

.PHONY: demo test test-slow test-sanitize test-wheel lint format docs docs-examples regression reproduce bench clean

demo: .venv/installed ## Fit, krige and score the Walker Lake subset
	$(BIN)/bgcli run configs/walker_lake.yaml -o runs/walker --overwrite

test: .venv/built ## The quick tests
	$(BIN)/pytest -q -n auto

test-slow: .venv/built ## Long statistical checks, the example configurations and the commands in the docs
	$(BIN)/pytest -q -n auto -m slow

test-sanitize: .venv/built ## The tests of the C loops under the address and undefined-behaviour sanitizers (needs gcc)
	$(BIN)/python hatch_build.py --sanitize build/sanitized
	BGCLI_NATIVE=$(CURDIR)/build/sanitized ASAN_OPTIONS=detect_leaks=0 \
	LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
	$(BIN)/pytest -q --capture=sys -m "native and not slow"

test-wheel: ## Build a wheel, install it in an empty environment and make a map with it
	PYTHON=$(PYTHON) .ci/wheel

lint: .venv/built ## ruff, mypy and the layer check
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/built
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

docs: .venv/built ## Write the files that are made from the code
	$(BIN)/python -m docs.generate

docs-examples: .venv/built ## Rewrite the output and the pictures that the docs show; PAGES=docs/tutorial.md does one page
	$(BIN)/python -m docs.refresh $(PAGES)

regression: demo ## Check that the demo's numbers have not moved
	$(BIN)/bgcli compare runs/walker expected/walker

reproduce: .venv/installed ## The papers' tables and figures, in runs/papers
	for config in configs/papers/*.yaml; do \
		$(BIN)/bgcli run $$config -o runs/papers/$$(basename $$config .yaml) --overwrite || exit; \
	done

bench: .venv/built ## Time bgcli beside the peers that are installed; ARGS=--help lists the options
	$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf .venv build dist bgcli/core/native/built

.venv/installed: pyproject.toml $(C_SOURCES)
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	if test -e .venv/developer -a .venv/developer -nt pyproject.toml; then $(BIN)/python hatch_build.py; \
	else $(BIN)/python -m pip install --quiet --editable .; fi
	touch $@

.venv/developer: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

.venv/built: .venv/developer $(C_SOURCES) hatch_build.py
	$(BIN)/python hatch_build.py
	touch $@ .venv/installed
