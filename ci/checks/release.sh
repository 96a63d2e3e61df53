#!/usr/bin/env bash
# Holds today's library to the released commit: that commit's programs must build and run, and its
# traces and fuzz inputs must open and mean what they meant. It reads them from git's history.
# usage: release.sh [programs] [bazel] [stored]; the default is all three.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

RELEASE=8517af35036435c0430cfad600012ecea1d165d4

need_bazel git binutils make cmake pkg-config zlib1g-dev valgrind clang lld
git cat-file -e "$RELEASE^{commit}" 2>/dev/null ||
  die "this check needs the released commit ${RELEASE:0:7}, which is not in this copy's history;" \
    "use a full clone, or run: git fetch --unshallow"

make_scratch
today=$PWD
old=$scratch/release
prefix=$scratch/prefix
mkdir "$old"
git archive "$RELEASE" | tar -x -C "$old"
shopt -s nullglob

# Links with the installed library. An undeclared function or a changed type must not pass.
build_old() {
  local flags
  read -ra flags < <(pkg-config --cflags --libs memctx)
  cc -Werror=implicit-function-declaration -Werror=incompatible-pointer-types \
    -Werror=int-conversion "$@" "${flags[@]}" -pthread -o "$scratch/program"
}

example_runs() {
  build_old "$1"
  "$scratch/program"
}

csv_query_passes() {
  build_old "$old"/examples/csv_query/*.c
  python3 "$old/tests/examples/csv_query_test.py" "$scratch/program" \
    "$old/examples/csv_query/orders.csv"
}

apps_run() {
  local output
  output=$("$1/app_shared" && "$1/app_static")
  diff <(printf 'memctx %s\n' "$version" "$version") - <<<"$output"
}

with_pkg_config() {
  make -C "$old/tests/consumers/pkg-config"
  apps_run "$old/tests/consumers/pkg-config"
}

with_cmake() {
  cmake -S "$old/tests/consumers/cmake" -B "$scratch/cmake" -DCMAKE_PREFIX_PATH="$prefix"
  cmake --build "$scratch/cmake"
  apps_run "$scratch/cmake"
}

# The promised ones are those of memctx.h and PostgreSQL's spellings. Other mcx_ names are private.
functions_remain() {
  echo '#include <memctx/postgres.h>' >"$scratch/api.c"
  gcc -I"$old/include" -fsyntax-only -aux-info "$scratch/declared" "$scratch/api.c"
  {
    echo 'void *functions[] = {'
    grep /include/memctx/ "$scratch/declared" | sed -E 's/^([^ ]+ [^ ]+)[^(]*[ *](\w+) \(.*/\1 \2,/' |
      awk '$2 ~ /\/memctx\.h:/ || $3 !~ /^mcx_/ { print $3 }'
    echo '}; int main(void) { return 0; }'
  } >>"$scratch/api.c"
  grep -qx 'palloc,' "$scratch/api.c"
  grep -qx 'mcx_alloc,' "$scratch/api.c"
  build_old "$scratch/api.c"
}

check_programs() {
  check "today's library installs" env CFLAGS=-O0 bash run install "$prefix"
  export PKG_CONFIG_PATH=$prefix/lib/pkgconfig LD_LIBRARY_PATH=$prefix/lib
  check "every released function remains" functions_remain
  for example in "$old"/examples/*.c; do
    check "the released example ${example##*/}" example_runs "$example"
  done
  check "the released example csv_query" csv_query_passes
  check "the released pkg-config project" with_pkg_config
  check "the released CMake project" with_cmake
}

with_bazel() {
  local bazel=(bazel --output_base="$scratch/output" --host_jvm_args=-XX:TieredStopAtLevel=1)
  cd "$old/tests/consumers/bazel"
  cp ../app.c .
  cat >WORKSPACE <<EOF
local_repository(name = "rules_cc", path = "$today/ci/offline/rules_cc")
local_repository(name = "rules_java", path = "$today/ci/offline/rules_java")
local_repository(name = "memctx", path = "$today")
EOF
  # shellcheck disable=SC2064  # the array is local
  trap "${bazel[*]@Q} clean --expunge 2>/dev/null" EXIT
  "${bazel[@]}" run //:app --@memctx//:{checking,recording,valgrind} >"$scratch/printed"
  diff <(echo "memctx $version checking recording valgrind") "$scratch/printed"
}

build_readers() {
  local reader=(fuzz/ops/op.c tools/trace/{lines,parse,roster,support,trace}.c)
  cc -O1 -DRELEASED -I"$old" -I"$old/include" ci/checks/release_decode.c "${reader[@]/#/$old/}" \
    -lz -o "$scratch/decode-then"
  cc -O1 -I. -Iinclude ci/checks/release_decode.c "${reader[@]}" -lz -o "$scratch/decode-now"
}

decodes_alike() {
  "$scratch/decode-then" "$@" >"$scratch/then"
  "$scratch/decode-now" "$@" >"$scratch/now"
  diff "$scratch/then" "$scratch/now" | head -n 20
}

traces_play() {
  local trace
  find_library_sources
  cc -Iinclude -I. tools/*.c tools/trace/*.c "${library_sources[@]}" -lz -pthread \
    -o "$scratch/replay"
  for trace in "$old"/corpus/traces/*.trace.gz; do
    "$scratch/replay" "$trace" >/dev/null
  done
}

inputs_replay() {
  make --silent --file=fuzz/Makefile OUT="$scratch/fuzz" OPTIMIZE=-O0 plain-release
  cd "$old"
  bash fuzz/corpus_test.sh "$scratch/fuzz/plain-release/program"
}

check_stored() {
  check "both commits' readers build" build_readers
  check "the released fuzz inputs decode to the same operations" decodes_alike programs \
    "$old"/corpus/{,failures/}{model,misuse,scribble,exhaustion}/*
  check "the released traces read as the same operations" decodes_alike traces \
    "$old"/corpus/traces/*.trace.gz "$old"/corpus/{,failures/}trace_reader/*
  check "the released traces play" traces_play
  check "the released fuzz inputs replay" inputs_replay
}

version=$(library_version)
(($# > 0)) || set -- programs bazel stored
for part in "$@"; do
  case $part in
    programs) check_programs ;;
    bazel) check "the released Bazel project, with every flag" with_bazel ;;
    stored) check_stored ;;
    *) die "unknown part '$part'; the parts are: programs bazel stored" ;;
  esac
done
