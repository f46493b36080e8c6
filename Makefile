# Each target sets up what it needs in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
C_SOURCES := $(wildcard bgcli/core/native/*.[ch])

.PHONY: demo test test-slow test-sanitize test-wheel test-arm test-lowest wheels lint format docs docs-examples regression reproduce bench clean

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

wheels: .venv/built .venv/release ## Wheels for Linux, macOS and Windows on x86-64 and Arm, checked, in dist/
	rm -f dist/bgcli-*.whl
	$(BIN)/python hatch_build.py --wheels dist
	$(BIN)/python .ci/check_wheels.py dist
	$(BIN)/twine check --strict dist/*.whl

test-wheel: wheels ## Make a map in two empty environments: from this machine's wheel, and from the git URL
	export PYTHON=$(PYTHON); .ci/wheel git & other=$$!; .ci/wheel; own=$$?; wait $$other && exit $$own

test-arm: wheels ## Tests of the C loops on Arm Linux, under qemu (needs Debian's packages); ARGS go to pytest
	.ci/arm $(ARGS)

test-lowest: .venv/built .venv/release ## The quick tests with the lowest versions admitted; LOWEST=tests/io runs only those
	rm -rf build/lowest
	$(BIN)/uv venv --quiet --python $(BIN)/python build/lowest
	$(BIN)/python -m hatchling build --target wheel --directory build/lowest
	$(BIN)/python .ci/floors.py > build/lowest/floors.txt
	$(BIN)/uv pip install --quiet --python build/lowest --only-binary :all: --constraints build/lowest/floors.txt \
		"$$(ls build/lowest/*.whl)[test]"
	build/lowest/bin/pytest -q -n auto $(LOWEST)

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

.venv/release: .venv/developer | .venv/built
	$(BIN)/python -m pip install --quiet --editable ".[release]"
	touch $@

.venv/built: .venv/developer $(C_SOURCES) hatch_build.py
	$(BIN)/python hatch_build.py
	touch $@ .venv/installed
