#!/usr/bin/env bash
# ./run fuzz: installs what the fuzzers need, then hands over to ci/fuzzing/main.py.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

packages=(clang libclang-rt-14-dev llvm lld afl++ make python3 zlib1g-dev)
[[ ${1:-} != oss-fuzz ]] || packages+=(zip)
need_packages "${packages[@]}"

script=$PWD/ci/fuzzing/main.py
cd "$CALLER_DIR"
PYTHONPATH=${script%/*/*} exec python3 "$script" "$@"
