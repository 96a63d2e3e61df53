#!/usr/bin/env bash
# Builds with no build system: the documented cc line, each header alone, and -ffreestanding.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

need_packages gcc g++ clang libc6-dev binutils valgrind libcmocka-dev
make_scratch
find_library_sources
STRICT=(-Wall -Wextra -Wpedantic -Wconversion -Werror)

cc_line() {
  cc -O2 -Iinclude -I. tests/consumers/app.c "${library_sources[@]}" -pthread -o "$scratch/app"
  "$scratch/app"
}

# With only the public headers in reach.
example_kinds() {
  local kind
  cc -Iinclude -I. -r "${library_sources[@]}" -o "$scratch/memctx.o"
  for kind in stack guarded; do
    cc -O2 -Iinclude "examples/${kind}_kind.c" "$scratch/memctx.o" -pthread -o "$scratch/kind"
    "$scratch/kind"
  done
}

# As on MinGW, where a thread's variables are freed before its heap is.
emulated_tls() {
  clang -femulated-tls -Iinclude -I. tests/postgres/{threads,support,child}.c \
    "${library_sources[@]}" -lcmocka -pthread -o "$scratch/threads"
  "$scratch/threads"
}

headers_compile() {
  local header options
  for header in include/memctx/*.h include/memctx/*.hpp; do
    [[ $header == *.h || $* == *c++* ]] || continue
    for options in "" "-DMCX_CHECKING -DMCX_RECORDING -DMCX_VALGRIND"; do
      # shellcheck disable=SC2086  # $options is a list
      printf '#include <%s>\nint main(void) { return 0; }\n' "${header#include/}" |
        "$@" "${STRICT[@]}" $options -Iinclude -fsyntax-only -
    done
  done
}

# Only the compiler's own headers are in reach, and only the four functions that it may call itself
# stay undefined. The program then links with libc, just to be started.
freestanding() {
  local compiler=$1 undefined
  "$compiler" -std=c11 -O1 -ffreestanding -fno-stack-protector -fno-pie "${STRICT[@]}" -Wno-pedantic \
    -nostdinc -isystem "$("$compiler" -print-file-name=include)" -Iinclude -I. \
    -nostdlib -r "${library_sources[@]}" examples/static_buffer.c -o "$scratch/bare.o"
  undefined=$(nm --undefined-only --format=just-symbols "$scratch/bare.o")
  if grep -Evx 'mem(cpy|move|set|cmp)|' <<<"$undefined"; then
    die "a freestanding build needs the symbols above"
  fi
  "$compiler" -no-pie "$scratch/bare.o" -o "$scratch/bare"
  "$scratch/bare"
}

check "the cc line" cc_line
check "the example kinds" example_kinds
check "threads with emulated thread-local storage" emulated_tls
for compiler in gcc clang; do
  check "headers as C11 with $compiler" headers_compile "$compiler" -x c -std=c11
  check "headers as C++17 with $compiler" headers_compile "$compiler" -x c++ -std=c++17
  check "-ffreestanding with $compiler" freestanding "$compiler"
done
