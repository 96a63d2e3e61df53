#!/usr/bin/env bash
# Builds the PostgreSQL 18 server on memctx, then tests or installs it.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"
# shellcheck source=ci/postgresql/suites.sh
source ci/postgresql/suites.sh

usage() {
  cat <<'END'
usage: ./run postgres [SOURCE] [OPTION...]

  SOURCE           a PostgreSQL 18 source tree or tarball; Debian's by default
  --contrib        also run the decoding and contrib suites
  --suite NAME     run only this suite, and any others so named:
                   adapter, regress, isolation, plpgsql, decoding or contrib
  --prefix FOLDER  install the server and contrib, and run only the suites asked for
  --checking       build with PostgreSQL's assertions and memctx's guard bytes
  --asan           build with AddressSanitizer
END
}

source='' prefix='' contrib='' suites=() options=()
while (($# > 0)); do
  case $1 in
    --prefix=* | --suite=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" && continue ;;
    --prefix | --suite)
      [[ -n ${2:-} && $2 != -* ]] || die "$1 needs a value; see ./run postgres --help"
      if [[ $1 == --prefix ]]; then
        prefix=$(caller_path "$2")
      elif [[ $2 =~ ^(adapter|regress|isolation|plpgsql|decoding|contrib)$ ]]; then
        suites+=("$2")
      else
        die "unknown suite '$2'; see ./run postgres --help"
      fi
      shift
      ;;
    --contrib) contrib=1 ;;
    --checking | --asan) options+=("$1") ;;
    -h | --help) usage && exit ;;
    -* | '') die "unknown option '$1'; see ./run postgres --help" ;;
    *)
      [[ -z $source ]] || die "more than one source; see ./run postgres --help"
      source=$1
      ;;
  esac
  shift
done
[[ -n $prefix || ${#suites[@]} != 0 ]] || suites=(adapter regress isolation plpgsql)
[[ -z $contrib ]] || suites+=(decoding contrib)
[[ -z $prefix && ! ${suites[*]} =~ decoding|contrib ]] || options+=(--contrib)

if [[ -n $prefix ]]; then
  [[ ! -e $prefix/bin/postgres || -e $prefix/share/memctx-version ]] ||
    die "$prefix holds another PostgreSQL server; choose another prefix, or remove it"
  if ! mkdir -p "$prefix" || [[ ! -w $prefix ]]; then
    die "cannot write to $prefix; choose another prefix, or use sudo"
  fi
fi

paths=$(bash ci/postgresql/build.sh ${source:+--source "$source"} "${options[@]}")
declare -A built
while IFS='=' read -r name path; do
  built[$name]=$path
done <<<"$paths"

# Files are replaced and not overwritten, since a server may be running from them.
install_server() {
  mkdir -p "$prefix/share"
  library_version >"$prefix/share/memctx-version"
  cp -RP --remove-destination "${built[bindir]}"/../{include,lib,share} \
    "$(dirname "${built[memctx]}")" "$prefix"
  echo "Installed PostgreSQL on memctx in $prefix. To start it, as any user but root:"
  printf '  %q/bin/%s\n' "$prefix" 'initdb -D data' "$prefix" 'pg_ctl -D data -l log start' \
    "$prefix" 'psql postgres'
}

[[ -z $prefix ]] || install_server
((${#suites[@]} == 0)) ||
  run_suites "${built[builddir]}" "${built[stock]}" "${built[memctx]}" "${suites[@]}"
