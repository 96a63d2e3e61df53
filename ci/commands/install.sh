#!/usr/bin/env bash
# ./run install PREFIX [--checking] [--recording] [--valgrind]
# Needs only a C compiler. Honours CC, AR, CFLAGS, LDFLAGS and DESTDIR.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

USAGE="usage: ./run install PREFIX [--checking] [--recording] [--valgrind]"

prefix=
defines=()
packages=(gcc libc6-dev binutils)
for argument in "$@"; do
  case $argument in
    --checking) defines+=(-DMCX_CHECKING) ;;
    --recording) defines+=(-DMCX_RECORDING) ;;
    --valgrind) defines+=(-DMCX_VALGRIND) packages+=(valgrind) ;;
    -* | '') die "unknown option '$argument'; $USAGE" ;;
    *)
      [[ -z $prefix ]] || die "more than one prefix; $USAGE"
      prefix=$(caller_path "$argument")
      ;;
  esac
done
[[ -n $prefix ]] || die "$USAGE"
destination=$(caller_path "${DESTDIR:-}$prefix")
if ! mkdir -p "$destination" || [[ ! -w $destination ]]; then
  die "cannot write to $destination; choose another prefix, or use sudo"
fi
need_packages "${packages[@]}"

version=$(library_version)
# Inline code reads the library's tables, so the binary interface changes with each minor version.
abi=${version%.*}
read -ra compiler <<<"${CC:-cc}"
read -ra cflags <<<"${CFLAGS:--O2}"
read -ra ldflags <<<"${LDFLAGS:-}"

make_scratch
find_library_sources
for source in "${library_sources[@]}"; do
  "${compiler[@]}" -std=c11 -fPIC -fexceptions -fvisibility=hidden -fno-semantic-interposition \
    -pthread -Iinclude -I. "${cflags[@]}" "${defines[@]}" -c "$source" -o "$scratch/${source//\//_}.o"
done
"${AR:-ar}" rcsD "$scratch/libmemctx.a" "$scratch"/*.o
# nodelete: threads run the library's destructor when they exit, which may be after a dlclose.
"${compiler[@]}" -shared -pthread "${cflags[@]}" "${ldflags[@]}" "$scratch"/*.o \
  -Wl,-soname,"libmemctx.so.$abi",--version-script=packaging/exports.map,-z,nodelete \
  -o "$scratch/libmemctx.so.$version"

install_template() {
  sed -e "s/@VERSION@/$version/g" -e "s/@ABI@/$abi/g" -e "s/@DEFINES@/${defines[*]}/g" \
    "packaging/$1.in" >"$scratch/$1"
  install -D -m 644 -t "$destination/$2" "$scratch/$1"
}

find include -type f -print0 | while IFS= read -rd '' header; do
  install -D -m 644 "$header" "$destination/$header"
done
install -D -m 644 -t "$destination/lib" "$scratch/libmemctx.a" "$scratch/libmemctx.so.$version"
ln -sf "libmemctx.so.$version" "$destination/lib/libmemctx.so.$abi"
ln -sf "libmemctx.so.$abi" "$destination/lib/libmemctx.so"
install_template memctx.pc lib/pkgconfig
install_template memctx-config.cmake lib/cmake/memctx
install_template memctx-config-version.cmake lib/cmake/memctx
install -D -m 644 -t "$destination/share/doc/memctx" LICENSE
echo "Installed memctx $version in $destination"
