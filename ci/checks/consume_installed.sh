#!/usr/bin/env bash
# Installs memctx, and builds outside projects against it with pkg-config and CMake.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

need_packages gcc g++ libc6-dev binutils make cmake pkg-config valgrind python3 \
  libcmocka-dev libsqlite3-dev zlib1g-dev liblua5.4-dev
make_scratch
version=$(library_version)
soname=libmemctx.so.${version%.*}

# Both apps print the line, only the first loads the shared library, and exceptions pass through C.
apps_print() {
  local folder=$1 line=$2 output
  output=$("$folder/app_shared" && "$folder/app_static")
  diff <(printf '%s\n' "$line" "$line") - <<<"$output"
  [[ $(readelf --dynamic "$folder/app_shared") == *"[$soname]"* ]]
  [[ $(readelf --dynamic "$folder/app_static") != *libmemctx* ]]
  "$folder/thrower"
}

with_pkg_config() {
  local prefix=$1
  export PKG_CONFIG_PATH=$prefix/lib/pkgconfig LD_LIBRARY_PATH=$prefix/lib
  pkg-config --exact-version="$version" memctx
  make --always-make -C "$scratch/consumers/pkg-config"
  apps_print "$scratch/consumers/pkg-config" "$2"
}

with_cmake() {
  local prefix=$1
  cmake -S "$scratch/consumers/cmake" -B "$prefix.cmake" -DCMAKE_PREFIX_PATH="$prefix"
  cmake --build "$prefix.cmake"
  apps_print "$prefix.cmake" "$2"
}

exports_only_mcx() {
  local symbols
  symbols=$(nm --defined-only --format=just-symbols "$@" | grep -Ev '^$|:$|^DW\.ref\.')
  grep -q '^mcx_' <<<"$symbols"
  ! grep -v '^mcx_' <<<"$symbols"
}

# Links a program that names every function of the public headers, the inline ones included.
exports_whole_api() {
  local prefix=$1
  echo '#include <memctx/postgres.h>' >"$scratch/api.c"
  gcc -I"$prefix/include" -fsyntax-only -aux-info "$scratch/declared" "$scratch/api.c"
  {
    echo 'void *functions[] = {'
    grep /include/memctx/ "$scratch/declared" | grep -v /memctx/core/ |
      sed -E 's/^[^(]*[ *](\w+) \(.*/\1,/'
    echo '}; int main(void) { return 0; }'
  } >>"$scratch/api.c"
  grep -qx 'palloc,' "$scratch/api.c"
  gcc -I"$prefix/include" "$scratch/api.c" "$prefix/lib/libmemctx.so" -o "$scratch/api"
}

# Another language sees the names as they are written, before any macro.
exports_documented_names() {
  local documented
  documented=$(grep -ohP '\bmcx_\w+(?=\()' "$1"/include/memctx/{memctx,host,allocator,kind}.h | sort -u)
  grep -qx mcx_alloc <<<"$documented"
  ! grep -vxFf <(nm --dynamic --defined-only --format=just-symbols "$1/lib/$soname") <<<"$documented"
}

c_keeps_inline_paths() {
  local wanted
  cc -O2 -I"$1/include" -c examples/static_buffer.c -o "$scratch/inline.o"
  wanted=$(nm --undefined-only --format=just-symbols "$scratch/inline.o")
  grep -q '^mcx_alloc_slow' <<<"$wanted"
  ! grep -Ex 'mcx_(inline_)?(alloc|reset|heap_create_in)' <<<"$wanted"
}

libraries_run() {
  cc -I"$1/include" "${@:2}" tests/consumers/libraries.c "$1/lib/libmemctx.a" \
    -lsqlite3 -lz -llua5.4 -lcmocka -pthread -o "$scratch/libraries"
  "$scratch/libraries"
}

# Even a link that drops unused sections must notice the mismatch.
mixing_fails() {
  local prefix=$1 library
  for library in libmemctx.a libmemctx.so; do
    fails_with "undefined (reference|symbol).*mcx_" cc -O2 -I"$prefix/include" "${@:2}" \
      -ffunction-sections -fdata-sections -Wl,--gc-sections tests/consumers/app.c \
      "$prefix/lib/$library" -pthread -o "$scratch/mixed"
  done
}

cp -r tests/consumers "$scratch"
plain="$scratch/a plain prefix"
checking=$scratch/checking

check install bash run install "$plain"
check pkg-config with_pkg_config "$plain" "memctx $version"
check CMake with_cmake "$plain" "memctx $version"
check "the shared library exports only mcx_ symbols" exports_only_mcx --dynamic "$plain/lib/$soname"
check "the shared library exports the whole API" exports_whole_api "$plain"
check "every documented call is a symbol" exports_documented_names "$plain"
check "C callers keep the inline paths" c_keeps_inline_paths "$plain"
check "Python drives the library" python3 examples/from_python.py "$plain/lib/libmemctx.so"
check "SQLite, zlib and Lua run under a limit" libraries_run "$plain"
check "the static library exports only mcx_ symbols" exports_only_mcx -g "$plain/lib/libmemctx.a"
for option in MCX_CHECKING MCX_RECORDING MCX_VALGRIND; do
  check "$option in the program alone fails to link" mixing_fails "$plain" "-D$option"
done

check "install --checking into DESTDIR" \
  env CFLAGS=-O0 DESTDIR="$scratch" bash run install /checking --checking
check "pkg-config passes options on" with_pkg_config "$checking" "memctx $version checking"
check "CMake passes options on" with_cmake "$checking" "memctx $version checking"
check "MCX_CHECKING in the library alone fails to link" mixing_fails "$checking"
check "Python drives the checking build" python3 examples/from_python.py "$checking/lib/libmemctx.so"
check "SQLite, zlib and Lua run in the checking build" libraries_run "$checking" -DMCX_CHECKING
