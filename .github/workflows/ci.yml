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
  emulated-boards:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: pyproject.toml
      - name: Install
        run: make setup
      - name: Lint and test
        run: .ci/run
      - name: HIL on every emulated board
        run: .venv/bin/pytest hil_tests --rig=hil_tests/emulated.toml --junitxml=hil.xml
      - name: Keep the results and the serial logs
        if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: hil
          path: |
            hil.xml
            hil-logs/
          if-no-files-found: ignore
