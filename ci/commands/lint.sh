#!/usr/bin/env bash
# ./run lint [PATH...]: every linter that applies to the given files and folders, or to all.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

BUILDIFIER=@bazel/buildifier@7.3.1

need_packages git gcc g++ clang clang-format clang-tidy shellcheck flake8 mypy python3 \
  libclang-rt-14-dev libcmocka-dev zlib1g-dev valgrind \
  libapr1-dev libtalloc-dev libmimalloc-dev libsqlite3-dev liblua5.4-dev

# Debian does not package buildifier.
if ! command -v buildifier >/dev/null; then
  tools=${XDG_CACHE_HOME:-$HOME/.cache}/memctx/npm
  if [[ ! -x $tools/node_modules/.bin/buildifier ]]; then
    command -v npm >/dev/null || need_packages npm
    npm install --silent --no-audit --no-fund --prefix "$tools" "$BUILDIFIER"
  fi
  PATH=$tools/node_modules/.bin:$PATH
fi

paths=()
for path in "$@"; do
  paths+=("$(caller_path "$path")")
done
python3 ci/checks/lint.py "${paths[@]}"
