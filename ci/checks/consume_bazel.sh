#!/usr/bin/env bash
# Builds an outside workspace against memctx in each of the three ways that Bazel offers.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

need_bazel git valgrind
checkout=$PWD
version=$(library_version)
scratch=$(mktemp -d)

outside_bazel() {
  bazel --output_base="$scratch/output" --host_jvm_args=-XX:TieredStopAtLevel=1 "$@"
}
trap 'cd "$scratch/app" && outside_bazel clean --expunge 2>/dev/null; rm -rf "$scratch"' EXIT

cp -r tests/consumers/bazel "$scratch/app"
cp tests/consumers/{app.c,guarded.c,thrower.cc} "$scratch/app"
read -r sha256 archive < <(bash run archive "$scratch")
cd "$scratch/app"

# Writes a WORKSPACE that ends in the given text. Bazel 4 itself asks for rules_java.
depend_through() {
  cat >WORKSPACE <<EOF
load("@bazel_tools//tools/build_defs/repo:git.bzl", "git_repository")
load("@bazel_tools//tools/build_defs/repo:http.bzl", "http_archive")
local_repository(name = "rules_cc", path = "$checkout/ci/offline/rules_cc")
local_repository(name = "rules_java", path = "$checkout/ci/offline/rules_java")
$1
EOF
}

app_prints() {
  local output
  output=$(outside_bazel run --disk_cache="$scratch/cache" "${@:2}" //:app)
  diff <(echo "$1") - <<<"$output"
}

needs_only_rules_cc() {
  local repositories
  repositories=$(outside_bazel query --noimplicit_deps \
    'deps(@memctx//:all) + buildfiles(@memctx//:all)' |
    grep -o '^@[a-z_]*' | sort -u | grep -Ev '^@(bazel_tools|local_config_.*|platforms)$')
  diff <(printf '@memctx\n@rules_cc\n') <(echo "$repositories")
}

depend_through "git_repository(name = 'memctx', remote = 'file://$checkout',
  commit = '$(git -C "$checkout" rev-parse HEAD)')"
check git_repository app_prints "memctx $version"

depend_through "http_archive(name = 'memctx', url = 'file://$archive', sha256 = '$sha256',
  strip_prefix = 'memctx-$version')"
check http_archive app_prints "memctx $version"

depend_through "local_repository(name = 'memctx', path = '$checkout')"
check local_repository app_prints "memctx $version"
check "a C++ exception leaves a PG_TRY in C" outside_bazel run --disk_cache="$scratch/cache" //:thrower
check "no repository but rules_cc" needs_only_rules_cc
check "private targets stay private" fails_with "is not visible" \
  outside_bazel build //:uses_private_target
for option in checking recording valgrind; do
  check "--@memctx//:$option" app_prints "memctx $version $option" "--@memctx//:$option"
done
