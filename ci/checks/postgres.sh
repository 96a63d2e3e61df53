#!/usr/bin/env bash
# ./run postgres as a user meets it: its refusals, an installed server, and then the suites.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

make_scratch
chmod 755 "$scratch"

# Takes a name and a version, and makes just enough of a tree, and its tarball, to be recognised.
fake_source() {
  mkdir -p "$scratch/$1/src/backend/utils/mmgr"
  touch "$scratch/$1/src/backend/utils/mmgr/mcxt.c"
  printf '%s\n' '#!/bin/sh' "PACKAGE_VERSION='$2'" 'echo no compiler; exit 1' >"$scratch/$1/configure"
  chmod +x "$scratch/$1/configure"
  tar -C "$scratch" -czf "$scratch/$1.tar.gz" "$1"
}

refuses() {
  MEMCTX_POSTGRES_CACHE=$scratch/cache fails_with "$1" bash run postgres "${@:2}"
}

installed_server_answers() {
  local bin="$scratch/a prefix/bin" home=$scratch/home user=(env -i) answer
  bash run postgres --prefix "$scratch/a prefix"
  mkdir "$home"
  if ((EUID == 0)); then
    user=(setpriv --reuid=nobody --regid="$(id -g nobody)" --clear-groups env -i)
    chown nobody "$home"
  fi
  cd "$home"
  "${user[@]}" "$bin/initdb" --no-sync -D data
  "${user[@]}" "$bin/pg_ctl" -D data -l log -o "-k $home -c listen_addresses=" start
  answer=$("${user[@]}" "$bin/psql" -XAtq -h "$home" postgres -c 'CREATE EXTENSION hstore' \
    -c "SELECT 'six=>6'::hstore -> 'six'") || true
  "${user[@]}" "$bin/pg_ctl" -D data stop
  [[ $answer == 6 ]] || die "the server answered '$answer'"
  grep -q 'could not create the memctx heap' "$bin/postgres" || die "the stock server was installed"
}

fake_source old 17.5
fake_source 'new tree' 18.0
head -c 100 "$scratch/old.tar.gz" >"$scratch/cut.tar.gz"
mkdir -p "$scratch/other/bin"
touch "$scratch/other/bin/postgres"
check missing-source refuses 'no readable tree or tarball' "$scratch/absent"
check old-tree refuses 'is PostgreSQL 17.5, and the adapter is for 18' "$scratch/old"
check old-tarball refuses 'is PostgreSQL 17.5' "$scratch/old.tar.gz"
check cut-tarball refuses 'could not unpack' "$scratch/cut.tar.gz"
check other-tree refuses "is not PostgreSQL's source" "$scratch/other"
check failing-tree refuses 'configure step failed' "$scratch/new tree"
check failing-tarball refuses 'no compiler' "$scratch/new tree.tar.gz"
check occupied-prefix refuses 'holds another PostgreSQL' --prefix "$scratch/other"
check unknown-suite refuses "unknown suite 'all'" --suite all

bash ci/postgresql/build.sh --contrib >/dev/null # here, so that its progress shows
check installed-server installed_server_answers
bash run postgres --contrib
