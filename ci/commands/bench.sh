#!/usr/bin/env bash
# ./run bench [server] [OPTION]... [NAME]...: memctx beside its peers, or inside the PostgreSQL
# server. --help lists the measurements.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

if [[ ${1:-} == server ]]; then
  need_packages python3 valgrind
  exec python3 -B bench/server.py "${@:2}"
fi

need_bazel zlib1g-dev pkg-config valgrind python3-matplotlib \
  libapr1-dev libtalloc-dev libmimalloc-dev libclang-rt-14-dev

# Debian's matplotlib belongs to the system's Python, which need not be the first on the PATH.
python=/usr/bin/python3
[[ -x $python ]] || python=python3
exec "$python" -B bench/run.py "$@"
