#!/usr/bin/env bash
# ci/checks/configuration.sh clang|asan|tsan [TARGET...]: the tests again, built another way.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

case ${1:-} in
  clang) selection=(--build_tests_only "--test_tag_filters=cmocka,example") ;;
  asan) selection=(--config=portable) ;;
  tsan) selection=(--build_tests_only --test_tag_filters=threads) ;;
  *) die "usage: ci/checks/configuration.sh clang|asan|tsan [TARGET...]" ;;
esac
need_bazel clang lld llvm libclang-rt-14-dev libcmocka-dev zlib1g-dev valgrind

configuration=$1
shift
run_tests --config=strict --config="$configuration" "${selection[@]}" "${@:-//...}"
