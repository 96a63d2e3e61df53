#!/usr/bin/env bash
# consume_bzlmod.sh VERSION: builds an outside module against memctx with that Bazel, offline.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

(($# == 1)) || die "usage: consume_bzlmod.sh BAZEL_VERSION"
need_packages gcc g++ libc6-dev git unzip valgrind
need_conda "bazel-$1" "bazel=$1"
major=${1%%.*}
checkout=$PWD
version=$(library_version)
scratch=$(mktemp -d)

# conda-forge's wrapper splits arguments at spaces. Its helper programs find their libraries only
# when they are unpacked inside the prefix.
binary=$conda_prefix/bin/bazel-real
outside_bazel() {
  JAVA_HOME=$conda_prefix/lib/jvm "$binary" --output_user_root="$conda_prefix/share/bazel" \
    --output_base="$scratch/output" --nosystem_rc --nohome_rc \
    --host_jvm_args=-XX:TieredStopAtLevel=1 "$@"
}
trap 'cd "$scratch/app" && outside_bazel clean --expunge 2>/dev/null; rm -rf "$scratch"' EXIT

# A registry of stand-ins, most of them empty, for the modules that Bazel and memctx name.
add_stand_in() {
  local name=$1 wanted=$2 files
  local entry=$scratch/offline/modules/$name/$wanted source=$scratch/stand-ins/$name-$wanted
  mkdir -p "$entry" "$source"
  for files in "ci/offline/modules/$name"{,"-$major"}; do
    [[ ! -d $files ]] || cp -r "$files/." "$source"
  done
  echo "module(name = '$name', version = '$wanted')" | tee "$source/MODULE.bazel" >"$entry/MODULE.bazel"
  echo "{\"type\": \"local_path\", \"path\": \"$source\"}" >"$entry/source.json"
}
while read -r name wanted; do
  add_stand_in "$name" "$wanted"
done < <(unzip -p "$binary" embedded_tools/MODULE.bazel | cat - MODULE.bazel |
  sed -nE 's/^bazel_dep\(name = "([^"]+)", version = "([^"]+)".*/\1 \2/p')
add_stand_in platforms 0.0.7 # for Bazel 7's local_config_platform
echo '{}' >"$scratch/offline/bazel_registry.json"

cp -r tests/consumers/bazel "$scratch/app"
cp tests/consumers/{app.c,guarded.c,thrower.cc} "$scratch/app"
bash run archive "$scratch/release" >/dev/null
cp "$scratch/release/registry/modules/memctx/$version/MODULE.bazel" "$scratch/release" # for 9
commit=$(git rev-parse HEAD)
cd "$scratch/app"
cat >.bazelrc <<EOF
common --registry=file://$scratch/release/registry --registry=file://$scratch/offline
common --lockfile_mode=off --check_direct_dependencies=off
common --repository_disable_download --distdir=$scratch/release --repository_cache=
build --jobs=${JOBS:-auto} --noshow_progress --disk_cache=$scratch/cache
# The sandbox has its own /tmp, which would hide a checkout there.
build --sandbox_add_mount_pair=$checkout
EOF
# Bazel 7's built-in WORKSPACE would download.
((major > 7)) || echo 'common --noenable_workspace' >>.bazelrc

depend_through() {
  printf 'bazel_dep(name = "%s", version = "%s")\n' rules_cc 0.1.1 memctx "$version" >MODULE.bazel
  echo "$1" >>MODULE.bazel
}

app_prints() {
  local output
  output=$(outside_bazel run "${@:2}" //:app)
  diff <(echo "$1") - <<<"$output"
}

depend_through ""
check "Bazel $major: the archive, through its registry entry" app_prints "memctx $version"
check "Bazel $major: a C++ exception leaves a PG_TRY in C" outside_bazel run //:thrower
check "Bazel $major: private targets stay private" fails_with "not visible|Visibility error" \
  outside_bazel build //:uses_private_target

depend_through "git_override(module_name = 'memctx', remote = 'file://$checkout', commit = '$commit')"
check "Bazel $major: git_override" app_prints "memctx $version"

depend_through "local_path_override(module_name = 'memctx', path = '$checkout')"
check "Bazel $major: local_path_override, with the options" \
  app_prints "memctx $version checking recording valgrind" --@memctx//:{checking,recording,valgrind}
