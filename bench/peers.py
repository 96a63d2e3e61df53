"""Builds one worker for each allocator, and runs them."""

import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

BAZEL = "memctx (Bazel)"
PLAIN = "memctx (cc -O2)"
POSTGRESQL = "PostgreSQL 15"
APR = "APR"
TALLOC = "talloc"
MIMALLOC = "mimalloc"
MALLOC = "malloc"
FLOOR = "floor"
OURS = (BAZEL, PLAIN)
RIVALS = (POSTGRESQL, APR, TALLOC, MIMALLOC, MALLOC)
EVERYONE = (*OURS, *RIVALS, FLOOR)

TRACES = ("oltp", "analytics", "procedural", "decoding")

# Without these the peers return memory to the kernel between batches and fault it in again.
KEEP_MEMORY = {
    "MALLOC_TRIM_THRESHOLD_": str(1 << 40),
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MIMALLOC_ALLOW_DECOMMIT": "0",
}


@dataclass(frozen=True)
class Worker:
    program: Path
    environment: dict[str, str] = field(default_factory=dict)

    def run(self, arguments: list[str], keep_memory: bool) -> list[float]:
        """The figures of one measurement, or none if this peer cannot do it."""
        # Nothing is inherited: a stray MALLOC_ or LD_ setting would change the comparison.
        environment = self.environment | (KEEP_MEMORY if keep_memory else {})
        command = [str(self.program), *arguments, "keep" if keep_memory else "default"]
        words = subprocess.check_output(command, env=environment, text=True).split()
        return [] if words == ["cannot"] else [float(word) for word in words]


def output_of(*command: str) -> str:
    return subprocess.check_output(command, text=True).strip()


def package_flags(package: str) -> list[str]:
    return output_of("pkg-config", "--cflags-only-I", "--libs", package).split()


def pg_config(option: str) -> str:
    """Debian keeps one pg_config for each major version. PG_CONFIG names another."""
    program = os.environ.get("PG_CONFIG", "/usr/lib/postgresql/15/bin/pg_config")
    return output_of(program, option)


def build(folder: Path) -> dict[str, Worker]:
    """Compiles every worker and prepares its input files, all into the folder."""
    subprocess.run(["bazel", "build", "-c", "opt", "--ui_event_filters=-info", "--show_result=0",
                    "//bench:worker", "//bench:prepare"], check=True)
    # A copy, because the next Bazel command may point bazel-bin elsewhere.
    subprocess.run(["install", "bazel-bin/bench/worker", str(folder / "bazel")], check=True)

    library = sorted(str(path) for path in Path("src").rglob("*.c"))
    sources = sorted(str(path) for path in Path("bench").glob("*.c") if path.name != "prepare.c")
    # The peers are shared libraries, and -fno-plt is the cheapest way to call one.
    recipes: dict[str, tuple[str, list[str]]] = {
        PLAIN: ("memctx", ["-Iinclude", *library]),
        POSTGRESQL: ("postgresql", ["-fno-plt", "-shared", "-fPIC",
                                    "-isystem", pg_config("--includedir-server")]),
        APR: ("apr", ["-fno-plt", *package_flags("apr-1")]),
        TALLOC: ("talloc", ["-fno-plt", *package_flags("talloc")]),
        MIMALLOC: ("mimalloc", ["-fno-plt", "-lmimalloc"]),
        MALLOC: ("malloc", ["-fno-plt"]),
        FLOOR: ("floor", []),
    }
    commands = [["cc", "-O2", "-I.", f"-DPEER_{name.upper()}", *sources, *flags, "-pthread",
                 "-o", str(folder / name)] for name, flags in recipes.values()]
    prepare = ["bazel-bin/bench/prepare", str(folder / "sizes")]
    for trace in TRACES:
        prepare += [f"corpus/traces/{trace}.trace.gz", str(folder / trace)]
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        list(pool.map(subprocess.check_call, [prepare, *commands]))

    workers = {peer: Worker(folder / name) for peer, (name, _) in recipes.items()}
    workers[BAZEL] = Worker(folder / "bazel")
    workers[POSTGRESQL] = Worker(Path(pg_config("--bindir")) / "postgres",
                                 {"LD_PRELOAD": f"./{folder}/postgresql"})
    return workers


def describe_machine() -> str:
    models = [line.partition(":")[2].strip()
              for line in Path("/proc/cpuinfo").read_text().splitlines()
              if line.startswith("model name")]
    return ", ".join([
        f"{models[0] if models else os.uname().machine} with {os.cpu_count()} processors",
        output_of("cc", "--version").splitlines()[0],
        os.confstr("CS_GNU_LIBC_VERSION") or "unknown libc",
        pg_config("--version"),
        "APR " + output_of("pkg-config", "--modversion", "apr-1"),
        "talloc " + output_of("pkg-config", "--modversion", "talloc"),
    ])
