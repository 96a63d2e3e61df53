#!/usr/bin/env bash
# Builds outside projects that compile memctx themselves, with CMake and Meson.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

need_packages gcc g++ libc6-dev binutils git cmake meson ninja-build valgrind
make_scratch
find_library_sources
version=$(library_version)
commit=$(git rev-parse HEAD)
read -r sha256 archive < <(bash run archive "$scratch")
cp -r tests/consumers "$scratch"
tar -xf "$archive" -C "$scratch"
unpacked="$scratch/a folder"
mv "$scratch/memctx-$version" "$unpacked"

# Builds a configured project, which must compile the library's sources once and no other of memctx's.
builds_and_prints() {
  local build=$1 line=$2 output
  ninja -C "$build" -j "${JOBS:-$(nproc)}"
  diff <(printf '%s\n' "${library_sources[@]}" app.c guarded.c thrower.cc | sort) \
    <(grep -oP '"file": ".*?\K(src/\w+/)?[^/"]+(?=")' "$build/compile_commands.json" | sort)
  output=$("$build/app")
  diff <(echo "$line") - <<<"$output"
  "$build/thrower"
}

with_cmake() {
  local build=$scratch/$1
  cmake -G Ninja -S "$scratch/consumers/cmake-source" -B "$build" -DCMAKE_EXPORT_COMPILE_COMMANDS=ON "${@:3}"
  builds_and_prints "$build" "$2"
  cmake --install "$build" --prefix "$build/installed"
  [[ ! -e $build/installed ]]
}

from_cxx_alone() {
  cmake -G Ninja -S "$scratch/consumers/cmake-cxx" -B "$scratch/cxx" -DFOLDER="$unpacked"
  ninja -C "$scratch/cxx" -j "${JOBS:-$(nproc)}"
  "$scratch/cxx/app"
}

with_meson() {
  local project=$scratch/consumers/meson
  rm -rf "$project"/{build,subprojects}
  mkdir "$project/subprojects"
  printf '%s\n' "$1" '[provide]' 'dependency_names = memctx' >"$project/subprojects/memctx.wrap"
  meson setup --buildtype=plain --force-fallback-for=memctx "$project/build" "$project" "${@:3}"
  builds_and_prints "$project/build" "$2"
}

describe_libraries() {
  nm --dynamic --defined-only --format=just-symbols "$1/lib/libmemctx.so"
  nm --extern-only --defined-only --format=just-symbols "$1/lib/libmemctx.a" | grep -Ev '^$|:$' | sort
  readelf --dynamic "$1/lib/libmemctx.so" | grep -E 'SONAME|FLAGS|PATH'
}

installs_alike() {
  export CFLAGS=-O0
  bash run install "$scratch/by-script" --checking --recording
  cmake -G Ninja -S "$unpacked" -B "$scratch/alone" -DMEMCTX_CHECKING=ON -DMEMCTX_RECORDING=ON
  cmake --build "$scratch/alone" -j "${JOBS:-$(nproc)}"
  cmake --install "$scratch/alone" --prefix "$scratch/by-cmake"
  cd "$scratch"
  diff <(find by-script -printf '%P %y %m %l\n' | sort) <(find by-cmake -printf '%P %y %m %l\n' | sort)
  diff -r --exclude='libmemctx.*' by-script by-cmake
  diff <(describe_libraries by-script) <(describe_libraries by-cmake)
}

check "FetchContent from the archive" with_cmake from-archive "memctx $version" \
  -DFETCH="URL;file://$archive;URL_HASH;SHA256=$sha256"
check "FetchContent from git, shared" with_cmake from-git "memctx $version" \
  -DFETCH="GIT_REPOSITORY;file://$PWD;GIT_TAG;$commit" -DBUILD_SHARED_LIBS=ON
check "BUILD_SHARED_LIBS is obeyed" grep -q "libmemctx.so.${version%.*}" "$scratch/from-git/app"
check "add_subdirectory, with the options" with_cmake from-folder \
  "memctx $version checking recording valgrind" -DFOLDER="$unpacked" \
  -DMEMCTX_{CHECKING,RECORDING,VALGRIND}=ON
check "a project that enables only C++" from_cxx_alone
check "cmake --install gives the tree of ./run install" installs_alike

check "Meson from the archive" with_meson "[wrap-file]
directory = memctx-$version
source_url = file://$archive
source_filename = ${archive##*/}
source_hash = $sha256" "memctx $version"
check "Meson from git, shared, with the options" with_meson "[wrap-git]
url = file://$PWD
revision = $commit" "memctx $version checking recording valgrind" \
  -Dmemctx:{checking,recording,valgrind}=true -Dmemctx:default_library=shared
