# Builds the wheels once, then installs and tests each on its own system. `.ci/run` has the other checks.
name: systems

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  wheels:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: make wheels
      - uses: actions/upload-artifact@v4
        with:
          name: wheels
          path: dist/*.whl

  test:
    needs: wheels
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-24.04, ubuntu-24.04-arm, macos-15-intel, macos-15, windows-2025]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 40
    env:
      PYTHON: python
      PIP_PREFER_BINARY: "1"
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - uses: actions/download-artifact@v5
        with:
          name: wheels
          path: dist
      - name: Make a map from the wheel
        run: .ci/wheel
      - name: Make a map from the git URL
        run: .ci/wheel git
      - name: Put the wheel's libraries in the checkout
        run: |
          python -m pip download --no-index --no-deps --find-links dist --dest build/wheel bgcli
          python -m pip install "$(ls build/wheel/*.whl)[test]"
          python -m zipfile --extract build/wheel/*.whl build/unpacked
          cp -r build/unpacked/bgcli/core/native/built bgcli/core/native/
      - name: Run the quick tests
        run: python -m pytest -q -n auto
        env:
          PYTHONUTF8: "1"

  # pyarrow and pyogrio have no wheels for Windows on Arm, so the libraries are only loaded.
  windows-arm:
    needs: wheels
    runs-on: windows-11-arm
    timeout-minutes: 10
    steps:
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - uses: actions/download-artifact@v5
        with:
          name: wheels
          path: dist
      - run: python -m pip install --no-index --no-deps --find-links dist --target unpacked bgcli
      - shell: python
        run: |
          import ctypes, pathlib
          assert [ctypes.CDLL(str(file.absolute())) for file in pathlib.Path("unpacked").rglob("*.dll")]

  lowest:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: make test-lowest
