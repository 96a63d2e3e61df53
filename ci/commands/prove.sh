#!/usr/bin/env bash
# ./run prove                    all the proofs, then a table of goals
# ./run prove MODULE...          only those modules of specs/BUILD.bazel
# ./run prove faults [OPTION...] requires the proofs to fail on each planted fault
# ./run prove mutants [OPTION...] scores them on faults made at random
# ./run prove lines              counts the lines that are proved and those that are trusted
# ./run prove --32 [MODULE...]   with the types and constants of a 32-bit target
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

[[ ${1:-} == lines ]] || need_bazel frama-c-base why3 z3

target=()
case ${1:-} in
  faults | mutants | lines) exec python3 "ci/proof/$1.py" "${@:2}" ;;
  --32) target=(--test_env=MCX_MACHDEP=gcc_x86_32) && shift ;;
esac

prove() {
  bazel test --keep_going --test_output=errors --test_tag_filters= --build_tag_filters= \
    "${target[@]}" "$@"
}

if (($# > 0)); then
  prove "${@/#///specs:}"
  exit
fi

prove //specs:all //tests/proof:all
logs=$(bazel info bazel-testlogs)
mapfile -t modules < <(bazel query --noshow_progress 'tests(//specs:all)' | sed 's|.*:||')
modules=("${modules[@]/#/$logs/specs/}")
python3 ci/proof/report.py "${modules[@]/%//test.log}"
