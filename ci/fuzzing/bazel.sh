#!/usr/bin/env bash
# Builds a harness with Bazel for each engine, and has that engine fuzz it briefly.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

need_bazel clang libclang-rt-14-dev llvm lld afl++ zlib1g-dev
make_scratch
mkdir "$scratch/seeds"
seeds=(corpus/model/*)
cp "${seeds[@]:0:4}" "$scratch/seeds"

under_libfuzzer() {
  bazel build --config=libfuzzer //fuzz:model_fuzzer
  bazel-bin/fuzz/model_fuzzer -runs=100 -seed=1 -artifact_prefix="$scratch/" "$scratch/seeds"
}

# afl-fuzz refuses a program that is not instrumented.
under_afl() {
  bazel build --config=afl //fuzz:model_fuzzer
  AFL_NO_UI=1 AFL_NO_AFFINITY=1 AFL_SKIP_CPUFREQ=1 AFL_I_DONT_CARE_ABOUT_MISSING_CRASHES=1 \
    afl-fuzz -i "$scratch/seeds" -o "$scratch/afl" -E 100 -s 1 -t 20000 -- bazel-bin/fuzz/model_fuzzer
  [[ -z $(find "$scratch/afl" -path '*/crashes/id*') ]]
}

check "Bazel builds a harness for AFL++" under_afl
check "Bazel builds a harness for libFuzzer" under_libfuzzer
