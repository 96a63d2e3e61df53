#!/usr/bin/env bash
# ./run archive [FOLDER]: writes memctx-VERSION.tar.gz of the current commit and prints its SHA-256.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

(($# <= 1)) || die "usage: ./run archive [FOLDER]"
need_packages git

version=$(library_version)
grep -q "^    version = \"$version\",$" MODULE.bazel ||
  die "MODULE.bazel does not have the headers' version, $version"
grep -q "^  version: '$version',$" meson.build ||
  die "meson.build does not have the headers' version, $version"
git diff --quiet HEAD || echo "note: uncommitted changes are left out" >&2

folder=$(caller_path "${1:-$PWD/build}")
mkdir -p "$folder"
archive=$folder/memctx-$version.tar.gz
git archive --format=tar.gz --prefix="memctx-$version/" --output="$archive" HEAD
sha256sum "$archive"
