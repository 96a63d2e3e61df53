"""Names the fuzz targets and builds their programs with fuzz/Makefile."""

import os
import subprocess
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CORPUS = ROOT / "corpus"
OUT = Path("build/fuzz")

PROGRAM_HARNESSES = ("model", "misuse", "scribble", "exhaustion")
# Each build of the library that fuzz/Makefile knows, with the harnesses that run on it.
DEEP_LAYOUTS = {
    "release": (*PROGRAM_HARNESSES, "kinds"),
    "asan": (*PROGRAM_HARNESSES, "kinds", "trace_reader"),
    "checking": ("model", "scribble", "kinds"),
    "counted": ("scale",),
}
LAYOUTS = DEEP_LAYOUTS | {"fast": ("fast",)}
HARNESSES = tuple(dict.fromkeys(name for names in LAYOUTS.values() for name in names))
OPERATION_BYTES = 8


class FuzzError(Exception):
    """The fuzzers could not be built or run. A finding is not an error."""


class BuildError(FuzzError):
    """The code does not compile."""


@dataclass(frozen=True)
class Target:
    """One harness over one layout of the library, in the project or in a copy of it."""

    harness: str
    layout: str
    tree: Path = ROOT

    def __str__(self) -> str:
        return f"{self.harness}-{self.layout}"

    @property
    def is_fast(self) -> bool:
        return self.layout not in DEEP_LAYOUTS

    @property
    def longest_input(self) -> int:
        return {"fast": 200, "scale": 112}.get(self.harness, 2048)

    def program(self, engine: str) -> Path:
        return self.tree / OUT / f"{engine}-{self.layout}" / f"{self.harness}_fuzzer"


def targets(layouts: Iterable[str] = LAYOUTS, tree: Path = ROOT) -> list[Target]:
    return [Target(harness, layout, tree) for layout in layouts for harness in LAYOUTS[layout]]


def failures_folder(harness: str) -> Path:
    return CORPUS / "failures" / harness


def corpus_folders(harness: str) -> list[Path]:
    """The minimised corpus of a harness, and the inputs on which it once failed."""
    return [folder for folder in (CORPUS / harness, failures_folder(harness)) if folder.is_dir()]


def corpus_files(harness: str) -> list[Path]:
    files = sorted(file for folder in corpus_folders(harness) for file in folder.iterdir())
    if not files:
        raise FuzzError(f"corpus/{harness} holds no input")
    return files


def cores() -> int:
    return int(os.environ.get("JOBS", len(os.sched_getaffinity(0))))


def build(variants: Iterable[str], tree: Path = ROOT) -> None:
    command = ["make", "--silent", f"--jobs={cores()}", "--file=fuzz/Makefile", *variants]
    result = subprocess.run(command, cwd=tree, text=True, capture_output=True, check=False)
    if result.returncode != 0:
        raise BuildError(f"the build failed:\n{result.stdout}{result.stderr}")
