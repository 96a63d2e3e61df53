#!/usr/bin/env bash
# ./run test [TARGET...]: the fuzzers' corpus and every Bazel test but the proofs, or only the given
# targets. Ends with a count of the cases.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

need_bazel clang lld llvm libclang-rt-14-dev libcmocka-dev zlib1g-dev valgrind \
  libdevel-nytprof-perl

if (($# == 0)); then
  make_scratch
  status=0
  bash ci/commands/fuzz.sh test 2>&1 | tee "$scratch/fuzz.log" || status=$?
  script_results=("$scratch/fuzz.log" "$status")
fi
run_tests --test_tag_filters=-proof --build_tag_filters=-proof "${@:-//...}"
