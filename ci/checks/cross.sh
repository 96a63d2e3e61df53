#!/usr/bin/env bash
# ci/checks/cross.sh aarch64|i386 [TARGET...]: the cmocka tests on another processor, under qemu.
# shellcheck source=ci/common.sh
source "$(dirname "$0")/../common.sh"

# Unpacks cmocka for a Debian architecture under $1. Private package lists spare the system a
# foreign architecture.
unpack_cmocka() {
  local root=$1 architecture=$2 package
  [[ ! -d $root ]] || return 0
  make_scratch
  mkdir -p "$scratch/lists/partial" "$scratch/root" "$(dirname "$root")"
  local apt=(apt-get -qq -o Dir::State::Lists="$scratch/lists" -o Dir::Cache="$scratch"
    -o Dir::State::status=/dev/null -o APT::Sandbox::User="$(id -un)"
    -o APT::Architecture="$architecture" -o APT::Architectures="$architecture")
  "${apt[@]}" update || echo "note: some package lists were not updated" >&2
  (cd "$scratch" && "${apt[@]}" download libcmocka0 libcmocka-dev)
  for package in "$scratch"/*.deb; do
    dpkg-deb --extract "$package" "$scratch/root"
  done
  mv "$scratch/root" "$root"
}

# gcc's -Wclobbered depends on the registers and on the level, and Bazel builds at -O2 alone.
try_blocks_are_quiet() {
  local level source
  for level in -Og -O1 -O2 -O3 -Os; do
    for source in tests/misuse/chunks.c tests/postgres/exhaustion.c tests/postgres/warnings.c; do
      "${compiler[@]}" "$level" -Werror=clobbered -Iinclude -I. -idirafter /usr/include \
        -c "$source" -o /dev/null
    done
  done
}

case ${1:-} in
  aarch64)
    need_bazel qemu-user libcmocka-dev gcc-aarch64-linux-gnu libc6-dev-arm64-cross lld
    architecture=arm64
    compiler=(aarch64-linux-gnu-gcc)
    # Some arm64 kernels have 64 KiB pages, and nothing else tests a size other than 4 KiB.
    # With -p, qemu's default processor raises false faults in thread-local storage.
    emulator="qemu-aarch64 -p 65536 -cpu cortex-a72 -L /usr/aarch64-linux-gnu"
    # Bazel makes gcc look in /usr/bin for its linker, and there only lld knows aarch64.
    flags=(--repo_env=CC=aarch64-linux-gnu-gcc --linkopt=-fuse-ld=lld)
    ;;
  i386)
    need_bazel qemu-user libcmocka-dev gcc-12-multilib
    architecture=i386
    emulator=qemu-i386
    # The kernel's headers serve both word sizes, but Debian files them under x86-64.
    headers=-idirafter/usr/include/x86_64-linux-gnu
    compiler=(gcc -m32 "$headers")
    flags=(--copt=-m32 --linkopt=-m32 --copt="$headers")
    ;;
  *) die "usage: ci/checks/cross.sh aarch64|i386 [TARGET...]" ;;
esac

check "the inline paths compile quietly around PG_TRY" try_blocks_are_quiet

root=${XDG_CACHE_HOME:-$HOME/.cache}/memctx/cmocka-$architecture
unpack_cmocka "$root" "$architecture"
libraries=$root/usr/lib/$1-linux-gnu

shift
run_tests --config=strict --config=portable "${flags[@]}" --run_under="$emulator" \
  --linkopt=-L"$libraries" --linkopt=-Wl,-rpath,"$libraries" "${@:-//...}"
