#!/usr/bin/env bash
# systems.sh [musl] [wasm32] [windows]: runs real programs there. The default is all three.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

make_scratch
find_library_sources
FLAGS=(-std=c11 -Wall -Wextra -Wconversion -Werror -I"$PWD/include" -I"$PWD")
PROGRAMS=(tests/consumers/{app,threads}.c examples/{static_buffer,host_errors,worker_pool}.c)

# These use the arrays $compiler, $libraries and $runner. With MinGW, a program that raises an error
# hung when the objects had been joined by "ld -r", so they stay apart.
build_library() {
  local source
  for source in "${library_sources[@]}"; do
    "${compiler[@]}" "${FLAGS[@]}" -c "$source" -o "$scratch/${source//\//_}.o"
  done
}

runs() {
  "${compiler[@]}" "${FLAGS[@]}" -O1 "$@" "$scratch"/*.o "${libraries[@]}" -o "$scratch/program.exe"
  timeout 120 "${runner[@]}" "$scratch/program.exe"
}

check_programs() {
  local program
  check "$1: the library" build_library
  for program in "${PROGRAMS[@]}"; do
    check "$1: $program" runs "$program"
  done
}

check_musl() {
  need_packages musl-tools
  # Debian's unwinder, which -fexceptions would need, is built for glibc.
  compiler=(musl-gcc) libraries=(-static -pthread) runner=()
  check_programs musl
}

wasm_runs() {
  clang --target=wasm32-wasi --sysroot=/usr -DMCX_FREESTANDING "${FLAGS[@]}" "${library_sources[@]}" \
    examples/static_buffer.c -o "$scratch/program.wasm"
  # Nothing is there to import but the exit.
  node -e 'new WebAssembly.Instance(new WebAssembly.Module(fs.readFileSync(process.argv[1])),
    {wasi_snapshot_preview1: {proc_exit: process.exit}}).exports._start()' "$scratch/program.wasm"
}

check_wasm32() {
  need_packages clang lld wasi-libc libclang-rt-14-dev-wasm32
  command -v node >/dev/null || need_packages nodejs
  check "wasm32: examples/static_buffer.c" wasm_runs
}

single_file_compiles() {
  python3 packaging/amalgamate.py . "$scratch"
  "${compiler[@]}" "${FLAGS[@]}" -fsyntax-only "$scratch/memctx.c"
}

check_windows() {
  need_packages gcc-mingw-w64-x86-64-win32 wine wine64 python3
  export WINEPREFIX=${XDG_CACHE_HOME:-$HOME/.cache}/memctx/wine WINEDEBUG=-all
  export WINEDLLOVERRIDES='mscoree,mshtml,winedbg.exe=' # no .NET, browser or crash dialog
  mkdir -p "$WINEPREFIX"
  compiler=(x86_64-w64-mingw32-gcc-win32 -fexceptions) libraries=(-static -pthread) runner=(wine)
  check_programs Windows
  check "Windows: memctx.c compiles" single_file_compiles
}

(($# > 0)) || set -- musl wasm32 windows
for system in "$@"; do
  case $system in
    musl) check_musl ;;
    wasm32) check_wasm32 ;;
    windows) check_windows ;;
    *) die "unknown system '$system'; the systems are: musl wasm32 windows" ;;
  esac
done
