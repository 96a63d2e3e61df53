#!/usr/bin/env bash
# ./run test [TARGET...]: every Bazel test but the proofs, then a count of their cases.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/common.sh"

need_bazel clang lld llvm libclang-rt-14-dev libcmocka-dev zlib1g-dev valgrind afl++
run_tests --test_tag_filters=-proof --build_tag_filters=-proof "${@:-//...}"
