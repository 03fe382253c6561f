name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  quick:
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.10", "3.14"] # the oldest and the newest
    env:
      OMP_NUM_THREADS: "1"
      PYTHONUTF8: "1" # the tests write their own files without naming an encoding
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install -y poppler-utils
      - name: Install what users install, without a compiler
        run: python -m pip install --only-binary ":all:" --editable ".[demo,onnx]"
      - run: python -m pip install --editable ".[dev,pretraining]"
      # What `make test` runs; Windows has no make.
      - run: python -m pytest -n auto --maxprocesses 4 --dist worksteal -m "not slow"

  make:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        target: [test-slow, lint]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: sudo apt-get update && sudo apt-get install -y poppler-utils
      - run: make ${{ matrix.target }}
