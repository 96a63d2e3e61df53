#!/usr/bin/env bash
# Measures how much of the library the fuzzers' corpus covers, and fails below the floor.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

need_packages clang libclang-rt-14-dev llvm lld make python3 zlib1g-dev
exec python3 ci/fuzzing/coverage_gate.py "$@"
