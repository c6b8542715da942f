name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        python: ["3.10", "3.11", "3.13"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: .ci/run

  systems:
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        system: [macos-latest, windows-latest]
    defaults:
      run:
        shell: bash
    steps:
      # Tests compare files byte for byte.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: python -m pip install ".[test]"
      - run: pytest -n 2
      - run: scalht demo
        working-directory: ${{ runner.temp }}

  oldest-dependencies:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.10"
      - run: pip install uv
      - name: Install the lowest version that pyproject.toml allows of each dependency
        run: |
          uv pip install --system --only-binary :all: --resolution lowest-direct \
            -r pyproject.toml --extra test
          uv pip install --system --no-deps .
      - run: pytest -n 2

  benchmarks:
    if: github.event_name == 'pull_request'
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install "asv>=0.6.4" virtualenv
      - name: Compare with the base of the pull request
        working-directory: asv_benchmarks
        env:
          BASE: ${{ github.event.pull_request.base.sha }}
        # asv wants its configured branch to exist locally. Shared runners are noisy, hence 1.5.
        run: |
          git branch --force main origin/main
          asv machine --yes
          asv continuous --factor 1.5 --split --show-stderr "$BASE" HEAD
