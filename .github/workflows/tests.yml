# This workflow has not yet run. It has only been checked with actionlint.
name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

env:
  OPENBLAS_NUM_THREADS: "1" # The tests' workers already fill the cores.

jobs:
  lint:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: python -m pip install -e ".[test,lint]"
      - run: ruff check .
      - run: ruff format --check .
      - run: mypy
      - run: mypy --platform win32

  tests:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}, ${{ matrix.resolution }} versions
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.13"]
        resolution: [highest]
        include:
          # Every library that pyproject.toml names, at its lower bound.
          - os: ubuntu-latest
            python: "3.11"
            resolution: lowest-direct
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install uv
      - run: uv pip install --system --resolution ${{ matrix.resolution }} -e ".[dask,test]"
      - run: python -m playwright install --with-deps chromium
      - name: Install pdftoppm, for the tests of PDF figures
        if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install --yes poppler-utils
      - run: python -m pytest -n 2 --all

  image:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v5
      - run: docker build --tag pspr .
      - run: docker run --rm --entrypoint pspr pspr --version
      - name: Start the server, and wait until its health check passes
        run: |
          docker run --detach --name pspr --health-interval 2s --env PSPR_PASSWORD="$(openssl rand -hex 16)" pspr
          for _ in $(seq 60); do
            if [[ $(docker inspect --format '{{.State.Health.Status}}' pspr) == healthy ]]; then
              exit 0
            fi
            sleep 2
          done
          docker logs pspr
          exit 1
