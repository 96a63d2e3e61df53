#!/usr/bin/env bash
# Users' code that includes the headers, and the library, draw no warning from the newest compilers.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

need_packages gcc g++ libc6-dev python3
make_scratch
python3 packaging/amalgamate.py . "$scratch"
WARNINGS=(-Wall -Wextra -Werror -Iinclude -I. -o /dev/null)

# gcc finds much only as it optimises.
users_compile() {
  local source
  for source in tests/consumers/{app,guarded,every_macro}.c; do
    "$@" "${WARNINGS[@]}" -O2 -fexceptions -S "$source"
  done
  "$@" "${WARNINGS[@]}" -DMCX_CHECKING -DMCX_RECORDING -S tests/consumers/every_macro.c
}

check_compiler() {
  local name=$1
  shift
  check "$name, C11" users_compile "$@" -std=c11
  check "$name, C23" users_compile "$@" -std=c23
  check "$name, C++20" "$@" "${WARNINGS[@]}" -O2 -S -x c++ -std=c++20 tests/consumers/every_macro.c
  check "$name, the library" "$@" "${WARNINGS[@]}" -std=c23 -Wconversion -fsyntax-only "$scratch/memctx.c"
}

need_conda gcc-16 gxx_impl_linux-64=16
check_compiler "gcc 16" "$conda_prefix/bin/x86_64-conda-linux-gnu-gcc"
need_conda clang-23 clang-23
check_compiler "clang 23" "$conda_prefix/bin/clang-23" --target=x86_64-linux-gnu --sysroot=/ --gcc-toolchain=/usr
