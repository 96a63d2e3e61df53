# shellcheck shell=bash
# Sourced by ./run postgres. Runs PostgreSQL's suites and the adapter's own on the memctx server.
# Each has a temporary cluster that listens only on a private socket, and writes only in $results.

# Takes a suite's name. Sets $out to its folder, which the server's user owns.
make_output() {
  out=$results/$1
  "${as_server[@]}" mkdir -p "$out"
  echo "== $1"
}

# Copies the "ok" and "not ok" lines of a command to the tally. One that fails with no such line,
# as when its server does not start, counts as a failure too.
tally() {
  local log=$tallies/${out##*/}.log status=0
  "$@" 2>&1 </dev/null | tee -a "$log" | { grep --line-buffered -E '^(not )?ok ' || true; } ||
    status=$?
  if ((status != 0)) && ! grep -q '^not ok ' "$log"; then
    tail -n 20 "$log"
    echo "not ok ${out##*/}: exit status $status" | tee -a "$log"
  fi
}

# Takes a folder of the build. Its makefile knows the tests and their settings, and is told to use
# the memctx installation in place of a temporary stock one.
make_check() {
  local folder=$1
  make_output "${folder##*/}"
  tally make -s -C "$build/$folder" check NO_TEMP_INSTALL=1 with_temp_install="${as_server[*]}" \
    EXTRA_REGRESS_OPTS="--temp-instance=$out/instance --outputdir=$out"
}

# Everything that the stock objects export is replaced, but for the interface between themselves.
exports_are_complete() {
  local name missing=() internal exported
  internal=$(<"${stock%/*}/../include/server/utils/memutils_internal.h")
  exported=$(nm -D --defined-only --format=just-symbols "$server")
  for name in $(nm -D --defined-only --format=just-symbols "$stock" | grep -vxFf <(echo "$exported")); do
    [[ $internal == *"$name("* ]] || missing+=("$name")
  done
  ((${#missing[@]} == 0)) || die "an extension would miss: ${missing[*]}"
}

# Takes a scenario of the test extension that may end its backend, and a pattern for the output.
scenario_reports() {
  local output
  "${as_server[@]}" cp -R "$results/template" "$out/$1"
  output=$(printf '%s\n' 'CREATE EXTENSION memctx_test' "SELECT memctx_run('$1')" |
    "${as_server[@]}" postgres --single -F -D "$out/$1" "${extension_settings[@]/#/--}" postgres 2>&1) ||
    true
  grep -Eq -- "$2" <<<"$output" || die "expected '$2' in: $output"
}

adapter_suite() {
  local extension=$tallies/extension pg_config=${stock%/*}/pg_config flags
  local extension_settings=("extension_control_path=$tallies:\$system"
    "dynamic_library_path=$extension:\$libdir")
  make_output adapter
  cp -R integrations/postgresql/memctx_test "$extension"
  chmod -R a+rX "$extension"
  printf '%s\n' "${extension_settings[@]}" | sed "s/=\(.*\)/ = '\1'/" >"$tallies/extension.conf"
  tally make -s -C "$extension" PG_CONFIG="$pg_config" all installcheck bindir="${server%/*}" \
    pg_regress_installcheck="${as_server[*]} $build/src/test/regress/pg_regress --bindir= \
      --temp-instance=$out/instance --outputdir=$out --temp-config=$tallies/extension.conf"
  tally check exports exports_are_complete
  flags=$("$pg_config" --configure)
  if [[ $flags == *-fsanitize=address* ]]; then
    tally check read-after-free scenario_reports read_after_free 'AddressSanitizer: use-after-poison'
  elif [[ $flags == *--enable-cassert* ]]; then
    tally check overrun scenario_reports overrun 'WARNING:  pfree: detected write past chunk end'
    tally check wiping scenario_reports read_after_free 'read 0x7f'
    tally check critical-section scenario_reports alloc_in_critical_section 'PANIC: .* critical'
  fi
}

contrib_suite() {
  local module modules
  # shellcheck disable=SC2016  # make expands it
  modules=$(make -s -C "$build/contrib" --eval 'list: ; @echo $(SUBDIRS)' list)
  for module in $modules; do
    [[ $module == test_decoding ]] || make_check "contrib/$module"
  done
}

# Takes the build tree, the two servers and the suites' names. Ends with "N passed, N failed".
run_suites() {
  local build=$1 stock=$2 server=$3 tallies results out suite passed failed as_server=()
  umask 022
  unset MAKEFLAGS MAKELEVEL
  # Not in $TMPDIR, which may be private or too long for a socket's path.
  tallies=$(mktemp -d /tmp/memctx-postgres.XXXXXX)
  results=$tallies/results
  chmod 755 "$tallies"
  mkdir "$results"
  if ((EUID == 0)); then
    as_server=(setpriv --reuid=nobody --regid="$(id -g nobody)" --clear-groups)
    chown nobody "$results"
  fi
  # None of the user's PG variables may point a test at another server.
  as_server+=(env -i PATH="${server%/*}:/usr/bin:/bin" LANG=C.UTF-8
    LD_LIBRARY_PATH="${server%/*}/../lib" INITDB_TEMPLATE="$results/template")
  "${as_server[@]}" test -x "$server" ||
    die "the server's user cannot reach $server; set MEMCTX_POSTGRES_CACHE to a public folder"
  (cd "$results" && "${as_server[@]}" initdb -A trust --no-sync --lc-messages=C template) \
    >"$tallies/initdb.txt" 2>&1 || { cat "$tallies/initdb.txt" && die "initdb failed"; }

  for suite in $(printf '%s\n' "${@:4}" | awk '!seen[$0]++'); do
    case $suite in
      regress | isolation) make_check "src/test/$suite" ;;
      plpgsql) make_check src/pl/plpgsql ;;
      decoding) make_check contrib/test_decoding ;;
      *) "${suite}_suite" ;;
    esac
  done

  passed=$(cat "$tallies"/*.log | grep -c '^ok ') || true
  failed=$(cat "$tallies"/*.log | grep -c '^not ok ') || true
  if ((failed == 0)); then
    rm -rf "$tallies"
  else
    grep -h '^not ok ' "$tallies"/*.log
    echo "Each suite's regression.diffs and log/postmaster.log are under $results"
  fi
  echo "$passed passed, $failed failed"
  ((failed == 0 && passed > 0))
}
