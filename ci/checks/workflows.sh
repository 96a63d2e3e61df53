#!/usr/bin/env bash
# Checks the GitHub workflows with actionlint, which Debian lacks and conda-forge has.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

need_packages shellcheck
tools=${XDG_CACHE_HOME:-$HOME/.cache}/memctx/actionlint
PATH=$PATH:$tools/bin

if ! command -v actionlint >/dev/null && command -v micromamba >/dev/null; then
  micromamba create --quiet --yes --prefix "$tools" --channel conda-forge actionlint >&2
fi
if ! command -v actionlint >/dev/null; then
  lack="the workflows are not checked: that needs actionlint, or micromamba to install it"
  [[ ${CI:-} != true ]] || die "$lack"
  echo "note: $lack" >&2
  exit 0
fi
check "actionlint accepts the workflows" actionlint .github/workflows/*.yml
