#!/usr/bin/env bash
# ./run bench [OPTION]... [NAME]...: memctx beside its peers; --help lists the measurements.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

need_bazel zlib1g-dev pkg-config valgrind python3-matplotlib \
  libapr1-dev libtalloc-dev libmimalloc-dev libclang-rt-14-dev

# Debian's matplotlib belongs to the system's Python, which need not be the first on the PATH.
python=/usr/bin/python3
[[ -x $python ]] || python=python3
exec "$python" -B bench/run.py "$@"
