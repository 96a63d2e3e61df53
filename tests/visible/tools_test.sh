#!/usr/bin/env bash
# Usage: tools_test.sh TOOL, from the top of the tree. Builds bugs.c and the library for a real
# tool, and requires a report in bugs.c for each bug and silence for correct code.
set -euo pipefail

tool=$1
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

runner=()
case $tool in
  asan_clang | asan_gcc)
    compiler=("${tool#asan_}" -fsanitize=address)
    report='AddressSanitizer: use-after-poison'
    bugs=(overrun-write overrun-read free shrink reset delete)
    ;;
  msan)
    compiler=(clang -fsanitize=memory)
    report='MemorySanitizer: use-of-uninitialized-value'
    bugs=(overrun-read free shrink reset delete uninitialised)
    ;;
  valgrind)
    compiler=(gcc -DMCX_VALGRIND)
    runner=(valgrind --quiet --error-exitcode=1 --leak-check=full)
    report='Invalid (read|write) of size 1|depends on uninitialised value'
    bugs=(overrun-write free shrink reset delete uninitialised)
    ;;
  *)
    echo "unknown tool: $tool" >&2
    exit 2
    ;;
esac

mapfile -t sources < <(find -L src/heap src/kinds src/reports src/debug src/core src/os -name '*.c')
"${compiler[@]}" -O0 -g -gdwarf-4 -Iinclude -I. tests/visible/bugs.c "${sources[@]}" -o "$scratch/bugs"

run() {
  "${runner[@]}" "$scratch/bugs" "$@" > "$scratch/log" 2>&1
}

is_reported() {
  ! run "$@" && grep -Eq "$report" "$scratch/log" &&
    grep -E -m1 '^ +#0 |== +at 0x' "$scratch/log" | grep -q 'bugs\.c'
}

failed=0
expect() {
  if "$@"; then
    echo "ok $tool $2 $3"
  else
    echo "not ok $tool $2 $3"
    cat "$scratch/log"
    failed=1
  fi
}

for kind in allocset generation slab bump; do
  expect run "$kind" none
  for bug in "${bugs[@]}"; do
    case $kind-$bug in
      slab-shrink | bump-shrink | bump-free) ;; # the library refuses these
      *) expect is_reported "$kind" "$bug" ;;
    esac
  done
done
exit "$failed"
