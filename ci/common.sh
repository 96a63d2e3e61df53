# shellcheck shell=bash
# Sourced by the scripts in this folder. Stops on errors and moves to the repository's root.
set -euo pipefail

# Paths that the user typed are relative to this folder.
export CALLER_DIR=${CALLER_DIR:-$PWD}
cd "$(dirname "${BASH_SOURCE[0]}")/.."

die() {
  echo "error: $*" >&2
  exit 1
}

# Prints the absolute form of a path that the user typed.
caller_path() {
  (cd "$CALLER_DIR" && realpath --canonicalize-missing --no-symlinks -- "$1")
}

# Sets $scratch to a new folder that is removed when the script exits.
make_scratch() {
  scratch=$(mktemp -d)
  trap 'rm -rf "$scratch"' EXIT
}

as_root() {
  if ((EUID == 0)); then
    "$@"
  elif command -v sudo >/dev/null; then
    sudo "$@"
  else
    die "there is no sudo; run this as root: $*"
  fi
}

# Installs those of the named Debian packages that are lacking.
need_packages() {
  if ! command -v dpkg-query >/dev/null; then
    echo "note: this is not Debian; assuming that you have the equivalents of: $*" >&2
    return
  fi
  local package lacking=()
  for package in "$@"; do
    if [[ $(dpkg-query -W -f '${db:Status-Status} ' "$package" 2>/dev/null) != installed\ * ]]; then
      lacking+=("$package")
    fi
  done
  ((${#lacking[@]} > 0)) || return 0

  echo "Installing ${lacking[*]}" >&2
  local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
  # One unreachable source need not matter: the installation fails if it does.
  as_root "${apt[@]}" update >&2 || echo "note: some package lists were not updated" >&2
  as_root "${apt[@]}" install -y --no-install-recommends "${lacking[@]}" </dev/null >/dev/null ||
    die "could not install ${lacking[*]}"
}

# Installs Bazel with a C and C++ compiler, and any further packages named.
need_bazel() {
  local packages=(gcc g++ libc6-dev python3 zip unzip "$@")
  command -v bazel >/dev/null || packages+=(bazel-bootstrap)
  need_packages "${packages[@]}"
}

# Sets the array $library_sources to the library's C files.
find_library_sources() {
  # shellcheck disable=SC2034  # the caller reads it
  mapfile -t library_sources < <(find src -name '*.c' | LC_ALL=C sort)
}

# Runs "bazel test" with the given arguments and ends with the line "N passed, N failed". That also
# counts the pairs of a log file and an exit status in $script_results.
script_results=()
run_tests() {
  local events status=0
  events=$(mktemp)
  bazel test --keep_going --build_event_json_file="$events" "$@" || status=$?
  python3 ci/checks/count_tests.py "$events" "$status" "${script_results[@]}" || status=1
  rm -f "$events"
  return "$status"
}

library_version() {
  grep -rhoP '^#define MCX_VERSION_STRING "\K[^"]+' include
}

# Runs a command as one named test case, and shows its output only if it fails.
check() {
  local name=$1 output status
  # A command in a condition would lose "set -e", and a function would run on after a failure.
  set +e
  output=$(set -e; "${@:2}" 2>&1)
  status=$?
  set -e
  ((status == 0)) || { printf '%s\nnot ok %s\n' "$output" "$name"; exit 1; }
  echo "ok $name"
}

# Succeeds if the command fails with output that matches the pattern.
fails_with() {
  local pattern=$1 output
  if output=$("${@:2}" 2>&1); then
    die "this should have failed: ${*:2}"
  fi
  grep -Eq -- "$pattern" <<<"$output" || die "expected '$pattern' in: $output"
}

# need_conda NAME PACKAGE...: sets $conda_prefix to a folder with these conda-forge packages. Without
# micromamba the script ends, as a failure in CI.
need_conda() {
  conda_prefix=${XDG_CACHE_HOME:-$HOME/.cache}/memctx/$1
  [[ ! -s $conda_prefix/conda-meta/history ]] || return 0
  if ! command -v micromamba >/dev/null; then
    local lack="this check needs micromamba, to install ${*:2} from conda-forge"
    [[ ${CI:-} != true ]] || die "$lack"
    echo "note: $lack" >&2
    exit 0
  fi
  micromamba create --quiet --yes --prefix "$conda_prefix" --channel conda-forge "${@:2}" >&2 ||
    { rm -rf "$conda_prefix" && die "could not install ${*:2}"; }
}
