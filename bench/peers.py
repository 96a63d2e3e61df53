"""Builds one worker for each allocator, and runs them."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Collection

from session import FOLDER, JOBS, Failure, build_postgresql, callgrind, instructions_in, output_of

BAZEL = "memctx (Bazel)"
PLAIN = "memctx (cc -O2)"
POSTGRESQL = "PostgreSQL 18"
APR = "APR"
TALLOC = "talloc"
MIMALLOC = "mimalloc"
MALLOC = "malloc"
SCUDO = "Scudo"
FLOOR = "floor"
OURS = (BAZEL, PLAIN)
OTHERS = (APR, TALLOC, MIMALLOC, MALLOC, SCUDO)
EVERYONE = (*OURS, POSTGRESQL, *OTHERS, FLOOR)
# On the command line, and for files.
SHORT_NAMES = {peer: peer.lower() for peer in EVERYONE} | {
    BAZEL: "bazel", PLAIN: "cc", POSTGRESQL: "postgresql"}

TRACES = ("oltp", "analytics", "procedural", "decoding")

# These stop the peers from returning free memory to the kernel.
KEEP_MEMORY = {
    "MALLOC_TRIM_THRESHOLD_": str(1 << 40),
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MIMALLOC_ALLOW_DECOMMIT": "0",
    "SCUDO_OPTIONS": "release_to_os_interval_ms=-1",
}


def run(peer: str, arguments: list[str], keep_memory: bool,
        profile: Path | None = None) -> list[float]:
    """The figures of one measurement, or none if this peer cannot do it.

    With a profile to write, the figure is instructions per operation.
    """
    command = [str(FOLDER / SHORT_NAMES[peer]), *arguments, "keep" if keep_memory else "default"]
    if profile:
        command = callgrind(profile, "--toggle-collect=counted_batch") + command
    # Nothing else is inherited: a stray MALLOC_ or LD_ setting would change the comparison.
    environment = {"PATH": os.environ["PATH"]} | (KEEP_MEMORY if keep_memory else {})
    words = subprocess.check_output(command, env=environment, text=True).split()
    if words == ["cannot"]:
        return []
    return [instructions_in(profile) / int(words[0])] if profile else list(map(float, words))


def files(folder: str, pattern: str, but: str = "") -> list[Path]:
    return sorted(path for path in Path(folder).rglob(pattern) if path.name != but)


def make(product: Path, command: list[str | Path], more_inputs: list[Path]) -> None:
    """Runs the command, unless it and every path in it are as they were the last time."""
    inputs = [each for each in (*command, *more_inputs) if isinstance(each, Path)]
    recipe = repr([command, [(path, path.stat().st_mtime_ns) for path in inputs]])
    record = product.with_suffix(".recipe")
    if not (product.exists() and record.exists() and record.read_text() == recipe):
        print(f"making {product}", file=sys.stderr)
        record.unlink(missing_ok=True)
        if subprocess.call(command) != 0:
            raise Failure(f"could not make {product}")
        record.write_text(recipe)


def package_flags(package: str) -> list[str]:
    return output_of("pkg-config", "--cflags-only-I", "--libs", package).split()


@cache
def postgresql_tree() -> Path:
    """Where the server was built. POSTGRES_BUILD names a finished build of your own."""
    return Path(os.environ.get("POSTGRES_BUILD") or build_postgresql("--stock-only")["builddir"])


def postgresql_flags() -> list[str | Path]:
    """The server's own objects, so that a call into its allocator is as direct as the server's."""
    tree = postgresql_tree()
    lists = [*sorted(tree.glob("src/backend/*/objfiles.txt")), tree / "src/timezone/objfiles.txt"]
    source = (tree / "src/Makefile.global").read_text().partition("\nabs_top_srcdir = ")[2]
    return [f"-isystem{tree}/src/include", f"-isystem{source.splitlines()[0]}/src/include",
            *(tree / name for each in lists for name in each.read_text().split()),
            tree / "src/common/libpgcommon_srv.a", tree / "src/port/libpgport_srv.a",
            "-Wl,--as-needed", "-lz", "-lm"]


def scudo_library() -> Path:
    name = f"libclang_rt.scudo_standalone-{os.uname().machine}.so"
    found = sorted(Path("/usr/lib").glob(f"llvm-*/lib/clang/*/lib/linux/{name}"))
    if not found:
        raise Failure(f"{name} is missing; Debian has it in libclang-rt-14-dev")
    return found[-1]


def flags_of(peer: str) -> list[str | Path]:
    if peer == PLAIN:
        return ["-DPEER_MEMCTX", "-Iinclude", *files("src", "*.c")]
    if peer == POSTGRESQL:
        return ["-DPEER_POSTGRESQL", *postgresql_flags()]
    # The rest are shared libraries, and -fno-plt is the cheapest way to call one.
    if peer == SCUDO:
        return ["-DPEER_MALLOC", "-fno-plt", scudo_library(),
                f"-Wl,-rpath,{scudo_library().parent}"]
    libraries = (package_flags("apr-1") if peer == APR else
                 package_flags("talloc") if peer == TALLOC else
                 ["-lmimalloc"] if peer == MIMALLOC else [])
    return [f"-DPEER_{peer.upper()}", "-fno-plt", *libraries]


def build_worker(peer: str) -> None:
    product = FOLDER / SHORT_NAMES[peer]
    if peer == BAZEL:
        subprocess.check_call(["bazel", "build", "-c", "opt", f"--jobs={JOBS}", "--show_result=0",
                               "--ui_event_filters=-info", "//bench:worker"])
        # A copy, because the next Bazel command may point bazel-bin elsewhere.
        subprocess.check_call(["install", "bazel-bin/bench/worker", product])
        return
    folders = ["bench", "tools/trace", *(["include", "src"] if peer == PLAIN else [])]
    make(product, ["cc", "-O2", "-I.", *files("bench", "*.c", but="prepare.c"), *flags_of(peer),
                   "-pthread", "-o", str(product)],
         [header for folder in folders for header in files(folder, "*.h")])


def prepare_inputs() -> None:
    program = FOLDER / "prepare"
    make(program, ["cc", "-O1", "-I.", Path("bench/prepare.c"),
                   *files("tools/trace", "*.c", but="player.c"), "-lz", "-o", str(program)],
         files("bench", "*.h") + files("tools/trace", "*.h"))
    command: list[str | Path] = [program, str(FOLDER / "sizes")]
    for trace in TRACES:
        command += [Path(f"corpus/traces/{trace}.trace.gz"), str(FOLDER / trace)]
    make(FOLDER / "sizes", command, [])


def build(peers: Collection[str]) -> None:
    with ThreadPoolExecutor(JOBS) as pool:
        for job in [*(pool.submit(build_worker, peer) for peer in peers),
                    pool.submit(prepare_inputs)]:
            job.result()


def versions(peers: Collection[str]) -> list[str]:
    def of_header(path: Path, macro: str) -> str:
        return path.read_text().partition(f"#define {macro} ")[2].split()[0].strip('"')

    found = []
    if POSTGRESQL in peers:
        header = postgresql_tree() / "src/include/pg_config.h"
        found.append("PostgreSQL " + of_header(header, "PG_VERSION"))
    for peer, package in ((APR, "apr-1"), (TALLOC, "talloc")):
        if peer in peers:
            found.append(f"{peer} {output_of('pkg-config', '--modversion', package)}")
    if MIMALLOC in peers and (header := Path("/usr/include/mimalloc.h")).exists():
        found.append("mimalloc " + ".".join(of_header(header, "MI_MALLOC_VERSION")))
    if SCUDO in peers:
        found.append(f"Scudo of LLVM {scudo_library().parents[2].name}")
    return found
