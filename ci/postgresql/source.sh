# shellcheck shell=bash
# Sourced by build.sh. Finds PostgreSQL 18's source, and keeps a copy in the cache.

SOURCE_HINT="give ./run postgres the path of a PostgreSQL 18 source tree or tarball"

# Asks this machine's own Debian mirror, through private lists: its apt settings stay as they are.
download_from_debian() {
  local folder=$1 mirror suite keyring=/usr/share/keyrings/debian-archive-keyring.gpg
  command -v apt-get >/dev/null || die "there is no apt-get to fetch the source; $SOURCE_HINT"
  # shellcheck disable=SC2016  # apt expands it
  local find_mirror=(apt-get indextargets --no-release-info --format '$(REPO_URI)'
    'Created-By: Packages')
  mkdir -p "$folder"/{lists/partial,cache,none}
  local apt=(apt-get -qq -o Dir::Etc::SourceList="$folder/sources.list"
    -o Dir::Etc::SourceParts="$folder/none" -o Dir::State::Lists="$folder/lists"
    -o Dir::Cache="$folder/cache" -o APT::Sandbox::User="$(id -un)")
  mirror=$("${find_mirror[@]}" | grep -E '/debian/?$' | sed -n 1p) ||
    die "apt has no Debian mirror to fetch the source from; $SOURCE_HINT"
  echo "Fetching Debian's source of PostgreSQL 18"
  for suite in forky sid; do
    echo "deb-src [signed-by=$keyring] $mirror $suite main" >"$folder/sources.list"
    if "${apt[@]}" update && (cd "$folder" && "${apt[@]}" source --download-only postgresql-18); then
      mv "$folder"/postgresql-18_*.orig.tar.bz2 "$folder/../debian.tar.bz2"
      return
    fi
  done
  die "could not fetch Debian's postgresql-18; $SOURCE_HINT"
}

# Takes a tree, and the name by which the user knows it.
check_tree() {
  local version
  [[ -f $1/configure && -f $1/src/backend/utils/mmgr/mcxt.c ]] ||
    die "$2 is not PostgreSQL's source: it lacks configure or src/backend/utils/mmgr/mcxt.c"
  version=$(sed -n "s/^PACKAGE_VERSION='\(.*\)'/\1/p" "$1/configure")
  [[ $version =~ ^18([^0-9]|$) ]] ||
    die "$2 is PostgreSQL ${version:-of an unknown version}, and the adapter is for 18"
  [[ ! -e $1/config.status ]] || die "$2 has been built in place; run 'make distclean' there first"
}

# Takes the cache, a scratch folder inside it, and the user's SOURCE or nothing. Sets $source_home
# to a folder that is this source's alone, with the tree in its source/. The original is only read.
prepare_source() {
  local cache=$1 work=$2 given=$3 key tree
  if [[ -z $given ]]; then
    given=$cache/debian.tar.bz2
    [[ -f $given ]] || download_from_debian "$work"
  fi
  if [[ -d $given ]]; then
    check_tree "$given" "$given"
    key=$(find -H "$given" -name .git -prune -o ! -type d -printf '%P %s %T@\n' | sort | sha256sum)
  elif [[ -f $given && -r $given ]]; then
    key=$(sha256sum <"$given")
  else
    die "there is no readable tree or tarball at $given"
  fi
  source_home=$cache/${key:0:12}
  [[ ! -d $source_home/source ]] || return 0

  echo "Unpacking $given"
  tree=$work/tree
  mkdir "$tree"
  if [[ -d $given ]]; then
    tar -C "$given" --exclude=.git -c . | tar -C "$tree" --no-same-owner -x
  else
    tar -C "$tree" --no-same-owner --force-local -xf "$given" ||
      die "could not unpack $given: it is damaged, or is not a tarball"
    local entries=("$tree"/*)
    ((${#entries[@]} != 1)) || tree=${entries[0]}
    check_tree "$tree" "$given"
  fi
  chmod -R u+w,go-w,a+rX "$tree"
  mkdir -p "$source_home"
  mv "$tree" "$source_home/source"
}
