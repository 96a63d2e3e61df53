#!/usr/bin/env bash
# ./run bench [--smoke] [MEASUREMENT]...: memctx beside its peers; --help lists the measurements.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

need_bazel zlib1g-dev pkg-config postgresql-15 postgresql-server-dev-15 \
  libapr1-dev libtalloc-dev libmimalloc-dev python3-matplotlib

# Debian's matplotlib belongs to the system's Python, which need not be the first on the PATH.
python=/usr/bin/python3
[[ -x $python ]] || python=python3
exec "$python" -B bench/run.py "$@"
