#!/usr/bin/env bash
# build.sh [--source TREE_OR_TARBALL] [--stock-only] [--contrib] [--checking] [--asan]
#
# Builds PostgreSQL 18 once, outside the checkout, and links a second server from the same objects
# with memctx. Progress goes to stderr, and these lines to stdout:
#   builddir=    the tree that PostgreSQL's makefiles run in
#   bindir=      the stock installation's programs
#   includedir=  its server headers
#   stock=       its server
#   memctx=      the server on memctx, in an installation of its own (not with --stock-only)
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"
# shellcheck source=ci/postgresql/source.sh
source ci/postgresql/source.sh

exec 3>&1 1>&2
umask 022
export LC_ALL=C
unset MAKEFLAGS MAKELEVEL

given='' stock_only='' contrib='' checking='' asan=''
while (($# > 0)); do
  case $1 in
    --source)
      [[ -n ${2:-} ]] || die "--source needs a path"
      given=$(caller_path "$2")
      shift
      ;;
    --stock-only) stock_only=1 ;;
    --contrib) contrib=1 ;;
    --checking) checking=1 ;;
    --asan) asan=1 ;;
    *) die "unknown option '$1'" ;;
  esac
  shift
done

# Root's servers run as another user, who cannot see into root's home.
cache=${XDG_CACHE_HOME:-${HOME:-}/.cache}/memctx/postgresql
((EUID != 0)) || cache=/var/cache/memctx/postgresql
cache=$(caller_path "${MEMCTX_POSTGRES_CACHE:-$cache}")
[[ $cache =~ ^[[:alnum:]/._+@-]+$ ]] ||
  die "PostgreSQL's makefiles cannot work in '$cache'; set MEMCTX_POSTGRES_CACHE to a plainer path"
if ! mkdir -p "$cache" || [[ ! -w $cache ]]; then
  die "cannot write to $cache; set MEMCTX_POSTGRES_CACHE to another folder"
fi

need_packages gcc libc6-dev binutils make bison flex perl zlib1g-dev bzip2 xz-utils util-linux
work=$(mktemp -d "$cache/work.XXXXXX")
trap 'rm -rf "$work"' EXIT

# Takes the lock on a folder, and gives up the one before.
lock() {
  exec 4>"$1/lock"
  flock -n 4 || { echo "Waiting for another build in $1" && flock 4; }
}

lock "$cache"
prepare_source "$cache" "$work" "$given"
home=$source_home/server${checking:+-checking}${asan:+-asan}
build=$home/build
mkdir -p "$build"
lock "$home"

cflags=(-O2)
[[ -z $checking$asan ]] || cflags=(-O1 -g)
[[ -z $asan ]] || cflags+=(-fsanitize=address -fno-omit-frame-pointer)
# The relative run path lets an installation be copied anywhere.
# shellcheck disable=SC2016
make=(make -j "${JOBS:-$(nproc)}" 'rpathdir=$$ORIGIN/../lib')
[[ -z $asan ]] || make+=("LDFLAGS_EX=$home/asan_defaults.o")

# Runs a step unless it has succeeded before, with a line of progress every ten seconds.
once() {
  local name=$1 log=$home/$1.log
  [[ ! -e $home/$name.done ]] || return 0
  echo "PostgreSQL: $name (log: $log)"
  "${@:2}" 2>&1 | tee "$log" | {
    local started=$SECONDS shown=$SECONDS compiled=0 line
    while read -r line; do
      [[ $line != *' -c -o '* ]] || compiled=$((compiled + 1))
      ((SECONDS - shown >= 10)) || continue
      shown=$SECONDS
      echo "  $((SECONDS - started)) s$( ((compiled == 0)) || echo ", $compiled files compiled")"
    done
  } || { tail -n 20 "$log" && die "PostgreSQL's $name step failed; see $log"; }
  touch "$home/$name.done"
}

configure() {
  [[ -z $asan ]] || gcc -c integrations/postgresql/asan_defaults.c -o "$home/asan_defaults.o" || return
  cd "$build" && ASAN_OPTIONS=detect_leaks=0 "$source_home/source/configure" --without-icu \
    --without-readline ${checking:+--enable-cassert} CC=gcc CFLAGS="${cflags[*]}"
}

# Takes a folder of the build. The default prefix is compiled in, and the programs relocate it.
make_and_install() {
  "${make[@]}" -C "$build/$1" all && "${make[@]}" -C "$build/$1" DESTDIR="$work/$1" install &&
    mkdir -p "$home/stock" && cp -a "$work/$1/usr/local/pgsql/." "$home/stock"
}

# Makes an installation that shares everything with the stock one but its server.
link_with_memctx() {
  local target=$1 file flags=("${cflags[@]}" -flto -fPIE -fno-plt -Wall ${checking:+-DMCX_CHECKING})
  echo "Linking PostgreSQL with memctx"
  mkdir -p "$work/objects" "$work/memctx/bin"
  find_library_sources
  for file in "${library_sources[@]}" integrations/postgresql/adapter/*.c; do
    [[ $file == src/postgres/* ]] || printf '%s\n' "$file" -o "$work/objects/${file//\//_}.o"
  done | xargs -n 3 -P "${JOBS:-$(nproc)}" gcc -std=gnu11 "${flags[@]}" -D_GNU_SOURCE \
    -Iinclude -I. -isystem "$home/stock/include/server" -c
  cp integrations/postgresql/{link.mk,exports.map} "$work/objects"
  ln "$home"/stock/bin/* "$work/memctx/bin"
  rm "$work/memctx/bin/postgres"
  ln -s ../stock/{include,lib,share} "$work/memctx"
  "${make[@]}" -s -C "$build/src/backend" -f Makefile -f "$work/objects/link.mk" memctx-server \
    MEMCTX_DIR="$work/objects" MEMCTX_SERVER="$work/memctx/bin/postgres"
  mv "$work/memctx" "$target"
}

once configure configure
once build make_and_install .
[[ -z $contrib ]] || once contrib make_and_install contrib
printf '%s\n' "builddir=$build" "bindir=$home/stock/bin" "includedir=$home/stock/include/server" \
  "stock=$home/stock/bin/postgres" >&3
[[ -z $stock_only ]] || exit 0

# Named after what goes into it, so that checkouts can share the cache. Idle ones go after a day.
key=$(find include src integrations/postgresql/{adapter,link.mk,exports.map} \
  ci/postgresql/build.sh -type f -print0 | sort -z | xargs -0 sha256sum | sha256sum)
memctx=$home/memctx-${key:0:12}
[[ -d $memctx ]] || link_with_memctx "$memctx"
touch "$memctx"
find "$home" -maxdepth 1 -name 'memctx-*' -mtime +0 -exec rm -rf {} +
echo "memctx=$memctx/bin/postgres" >&3
