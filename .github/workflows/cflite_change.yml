name: fuzzing of a change

on:
  pull_request:
    paths: ['src/**', 'include/**', 'fuzz/**', 'tools/trace/**', '.clusterfuzzlite/**']

# The actions keep the corpus and the findings as artifacts, and read those of earlier runs.
permissions:
  actions: read
  contents: read

jobs:
  code-change:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        sanitizer: [address, undefined]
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
          mode: code-change
          fuzz-seconds: 600
