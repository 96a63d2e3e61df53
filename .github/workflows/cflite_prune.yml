name: corpus pruning

on:
  schedule:
    - cron: '41 5 * * *'  # after the batch
  workflow_dispatch:

# The actions keep the corpus and the findings as artifacts, and read those of earlier runs.
permissions:
  actions: read
  contents: read

jobs:
  prune:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        sanitizer: [address]
    steps:
      - uses: google/clusterfuzzlite/actions/build_fuzzers@v1
        with:
          language: c
          github-token: ${{ github.token }}
          sanitizer: ${{ matrix.sanitizer }}
      - uses: google/clusterfuzzlite/actions/run_fuzzers@v1
        with:
          language: c
          github-token: ${{ github.token }}
          sanitizer: ${{ matrix.sanitizer }}
          mode: prune
          fuzz-seconds: 900
