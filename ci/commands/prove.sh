#!/usr/bin/env bash
# ./run prove                    all the proofs, then a table of goals
# ./run prove MODULE...          only those modules of specs/BUILD.bazel
# ./run prove faults [OPTION...] requires the proofs to fail on each planted fault
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

need_bazel frama-c-base why3 z3

if [[ ${1:-} == faults ]]; then
  exec python3 ci/proof/faults.py "${@:2}"
fi

prove() {
  bazel test --keep_going --test_output=errors --test_tag_filters= --build_tag_filters= "$@"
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
