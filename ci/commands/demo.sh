#!/usr/bin/env bash
# ./run demo: replays the PostgreSQL traces in corpus/traces through memctx.
# ./run demo [OPTION]... TRACE: runs tools/replay with these arguments; --help lists them.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

need_bazel zlib1g-dev </dev/null
[[ $* != *--fl* || -n ${FLAMEGRAPH:-} ]] || need_packages libdevel-nytprof-perl </dev/null
bazel build --ui_event_filters=-info --show_result=0 //tools:replay </dev/null >&2
replay=$PWD/bazel-bin/tools/replay

if (($# > 0)); then
  cd "$CALLER_DIR"
  exec "$replay" "$@"
fi

for trace in corpus/traces/*.trace.gz; do
  echo "== $trace"
  "$replay" --max-level 2 --max-children 6 "$trace"
  echo
done
echo "For a whole tree and its picture: ./run demo --flame-graph peak.svg $trace"
