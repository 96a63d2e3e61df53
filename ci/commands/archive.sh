#!/usr/bin/env bash
# ./run archive [FOLDER] [--url URL]: writes the release files of the current commit, and prints the
# archive's SHA-256. URL is where the archive will be published, for the entry in Bazel's registry.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

USAGE="usage: ./run archive [FOLDER] [--url URL]"
folder='' url=''
while (($# > 0)); do
  if [[ $1 == --url && ${2:-} == *://* ]]; then
    url=$2
    shift
  elif [[ $1 != -* && -z $folder ]]; then
    folder=$1
  else
    die "unexpected argument '$1'; $USAGE"
  fi
  shift
done
need_packages git python3 gcc libc6-dev

[[ -e .git ]] || die "./run archive needs a git checkout"
make_scratch
git diff --quiet HEAD || echo "note: uncommitted changes are left out" >&2
git archive HEAD -- include src packaging LICENSE MODULE.bazel meson.build | tar -x -C "$scratch"
version=$(cd "$scratch" && library_version)
grep -q "^    version = \"$version\",$" "$scratch/MODULE.bazel" ||
  die "MODULE.bazel does not have the headers' version, $version"
grep -q "^  version: '$version',$" "$scratch/meson.build" ||
  die "meson.build does not have the headers' version, $version"

python3 "$scratch/packaging/amalgamate.py" "$scratch" "$scratch"
cc -std=c11 -Werror -fsyntax-only "$scratch/memctx.c" ||
  die "the sources do not compile as one file; rename what collides"

folder=$(caller_path "${folder:-$PWD/build}")
archive=$folder/memctx-$version.tar.gz
mkdir -p "$folder"
cp "$scratch"/memctx.{c,h} "$folder"
git archive --format=tar.gz --prefix="memctx-$version/" --output="$archive" HEAD
python3 "$scratch/packaging/registry.py" "$scratch" "$archive" "$url"
sha256sum "$archive"
