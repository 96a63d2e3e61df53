#!/usr/bin/env bash
# Runs the unit tests and the outside programs on the release's memctx.c and memctx.h.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

need_packages gcc g++ clang libc6-dev binutils git python3 libcmocka-dev valgrind
make_scratch
bash run archive "$scratch" >/dev/null
STRICT=(-std=c11 -Wall -Wextra -Wconversion -Werror)

# The tests name the usual headers. Each of these stands for the one file, and include/ is not seen.
while read -r header; do
  mkdir -p "$(dirname "$scratch/$header")"
  {
    case ${header#include/memctx/} in
      postgres.h | elog.h) echo '#define MCX_POSTGRES' ;;
      postgres/* | palloc.h | memctx.hpp) echo '#define MCX_PALLOC' ;;
    esac
    echo "#include \"$scratch/memctx.h\""
  } >"$scratch/$header"
done < <(find include -type f)

compile_library() {
  (cd "$scratch" && cc "${STRICT[@]}" -fexceptions "$@" -c memctx.c)
}

passes() {
  cc -fexceptions -I"$scratch/include" -I. "$@" "$scratch/memctx.o" -lcmocka -lstdc++ -pthread \
    -o "$scratch/test"
  "$scratch/test"
}

# Prints those of the files that are groups of tests. The linker cannot wrap a call within one file.
groups_among() {
  grep -l '^int run_.*_tests(void)' "$@" | xargs grep -L __wrap_
}

groups_pass() {
  local folder=$1 groups
  mapfile -t groups < <(groups_among "$folder"/*.c)
  grep -ohP '^int \Krun_\w+' "${groups[@]}" | sed 's/.*/int &(void); failures += &();/' |
    cat <(echo 'int main(void) { int failures = 0;') - <(echo 'return failures != 0; }') >"$scratch/main.c"
  passes "$scratch/main.c" "${groups[@]}" "${@:2}"
}

exports_only_mcx() {
  ! nm -g --defined-only --format=just-symbols "$scratch/memctx.o" | grep -Ev '^(mcx_|DW\.ref\.)'
}

# Two more files that declare the same things, in each way that C has. Each must keep its own.
collisions_are_resolved() {
  local tree=$scratch/tree n
  mkdir "$tree"
  cp -r include src LICENSE "$tree"
  for n in 1 2; do
    sed "s/NUMBER/$n/g" tests/consumers/colliding.c.in >"$tree/src/heap/colliding_$n.c"
  done
  python3 packaging/amalgamate.py "$tree" "$tree"
  echo 'int main(void) { return mcx_own_1() != 7 || mcx_own_2() != 14; }' >>"$tree/memctx.c"
  cc "${STRICT[@]}" "$tree/memctx.c" -pthread -o "$tree/program"
  "$tree/program"
}

SUPPORT=(tests/postgres/{support,child}.c)
check "colliding names and macros stay apart" collisions_are_resolved
check "memctx.c with clang and every option" clang "${STRICT[@]}" -fsyntax-only \
  -DMCX_{CHECKING,RECORDING,VALGRIND} "$scratch/memctx.c"
check "memctx.c, freestanding" compile_library -ffreestanding
check "the static-buffer example" passes examples/static_buffer.c
check "memctx.c" compile_library -O1
check "it defines only mcx_ symbols" exports_only_mcx
check "the tests of the mcx_ API" groups_pass tests/api tests/api/support.c
check "the tests of PostgreSQL's spellings" groups_pass tests/postgres "${SUPPORT[@]}"
check "the tests of threads" passes tests/postgres/threads.c "${SUPPORT[@]}"
check "the tests of misuse" passes tests/misuse/*.c "${SUPPORT[@]}"
check "the tests of C++" passes tests/cxx/cxx_test.cc
check "a C++ exception leaves a PG_TRY in C" passes tests/consumers/{guarded.c,thrower.cc}
check "memctx.c, checking" compile_library -DMCX_CHECKING
mapfile -t groups < <(groups_among tests/api/*.c)
check "the tests of the checking build" passes -DMCX_CHECKING tests/visible/checking_test.c \
  tests/api/support.c "${groups[@]}"
