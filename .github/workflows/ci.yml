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
