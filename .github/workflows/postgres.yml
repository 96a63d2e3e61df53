name: postgres

# The tests workflow runs every suite on the ordinary server. This one runs the slower builds.
on:
  schedule:
    - cron: '43 2 * * *'
  workflow_dispatch:

permissions:
  contents: read

jobs:
  postgres:
    strategy:
      fail-fast: false
      matrix:
        build: [--checking, --asan]
    runs-on: ubuntu-latest
    container: debian:12
    timeout-minutes: 120
    steps:
      - run: apt-get update && apt-get install -y --no-install-recommends git ca-certificates
      - uses: actions/checkout@v4
      - run: ./run postgres --contrib ${{ matrix.build }}
      - name: Keep the differences and logs
        if: failure()
        uses: actions/upload-artifact@v4
        with:
          name: results${{ matrix.build }}
          path: |
            /tmp/memctx-postgres.*/results/*/regression.diffs
            /tmp/memctx-postgres.*/results/*/log
