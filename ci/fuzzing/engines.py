"""Runs libFuzzer and AFL++ on one target, and shrinks what they find."""

import os
import re
import shutil
import subprocess
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from build import OPERATION_BYTES, ROOT, FuzzError, Target, corpus_files

# Inputs take milliseconds, so even a busy machine stays far below this.
HANG_SECONDS = 20
SHRINK_SECONDS = 60
BRIEF_EXECUTIONS = 10_000
BRIEF_SEEDS = 12
TRACE_DICTIONARY = ROOT / "fuzz" / "trace_reader.dict"


@dataclass(frozen=True)
class Budget:
    """Either a time, or a number of executions that a fixed seed makes repeatable."""

    seconds: int = 0
    executions: int = 0
    seed: int = 0
    is_unaided: bool = False  # It starts from one empty operation, not from the corpus.


class Engine(ABC):
    """One running fuzzer. The engines of a target exchange inputs through work/found."""

    name: str

    def __init__(self, target: Target, work: Path, budget: Budget) -> None:
        self.target = target
        self.found = work / "found"
        self.own = work / type(self).__name__
        self.found.mkdir(parents=True, exist_ok=True)
        self.seeds = self.own / "seeds"
        self.seeds.mkdir(parents=True, exist_ok=True)
        files = [] if budget.is_unaided else corpus_files(target.harness)
        if not files:
            (self.seeds / "empty").write_bytes(bytes(OPERATION_BYTES))
        # A brief run would spend all its executions on loading the whole corpus.
        is_brief = 0 < budget.executions < BRIEF_EXECUTIONS
        stride = 1 + len(files) // BRIEF_SEEDS if is_brief else 1
        for number, file in enumerate(files[::stride]):
            shutil.copyfile(file, self.seeds / f"{number:05}")
        self.log = self.own / "log"
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                self.command(budget), env=self.environment(), stdin=subprocess.DEVNULL,
                stdout=log, stderr=log)

    @abstractmethod
    def command(self, budget: Budget) -> list[str]: ...

    @abstractmethod
    def executions(self) -> int: ...

    @abstractmethod
    def findings(self) -> list[Path]: ...

    def environment(self) -> dict[str, str]:
        return dict(os.environ)

    def share(self) -> None:
        """Copies new inputs to the folder that the other engine reads."""

    def is_running(self) -> bool:
        return self.process.poll() is None

    def stop(self) -> None:
        if self.is_running():
            self.process.terminate()
        self.process.wait()

    def log_text(self) -> str:
        return self.log.read_text(errors="replace")

    def require_clean_exit(self) -> None:
        """An engine that could not start must not pass for one that found nothing."""
        if self.process.wait() != 0 or self.executions() == 0:
            raise FuzzError(f"{self.name} failed on {self.target}:\n{self.log_text()[-3000:]}")


class LibFuzzer(Engine):
    name = "libFuzzer"

    def command(self, budget: Budget) -> list[str]:
        command = [
            str(self.target.program("libfuzzer")), f"-seed={budget.seed}",
            f"-max_len={self.target.longest_input}", f"-timeout={HANG_SECONDS}",
            "-print_final_stats=1", f"-artifact_prefix={self.own}/finding-",
            "-entropic=0" if self.target.is_fast else "-entropic_scale_per_exec_time=1",
            f"-max_total_time={budget.seconds}" if budget.seconds else f"-runs={budget.executions}",
        ]
        if self.target.harness == "scale":
            command.append("-use_counters=0")  # Its loops make every count high.
        if self.target.harness == "trace_reader":
            command.append(f"-dict={TRACE_DICTIONARY}")
        return [*command, str(self.found), str(self.seeds)]

    def executions(self) -> int:
        counts = re.findall(r"^(?:#|stat::number_of_executed_units: )(\d+)", self.log_text(), re.M)
        return int(counts[-1]) if counts else 0

    def findings(self) -> list[Path]:
        return sorted(file for file in self.own.glob("finding-*") if "slow-unit" not in file.name)


class Afl(Engine):
    name = "AFL++"

    def command(self, budget: Budget) -> list[str]:
        command = [
            "afl-fuzz", "-i", str(self.seeds), "-o", str(self.own), "-M", "main",
            "-G", str(self.target.longest_input), "-t", str(HANG_SECONDS * 1000),
        ]
        if budget.seconds:
            command += ["-V", str(budget.seconds), "-F", str(self.found)]
        else:
            command += ["-E", str(budget.executions), "-s", str(budget.seed)]
        if self.target.harness == "trace_reader":
            command += ["-x", str(TRACE_DICTIONARY)]
            # Only text has magic values for cmplog to solve; operations are small numbers.
            if budget.seconds:
                command += ["-c", str(self.target.program("cmplog"))]
        return [*command, "--", str(self.target.program("afl"))]

    def environment(self) -> dict[str, str]:
        switches = ("NO_UI", "NO_AFFINITY", "SKIP_CPUFREQ", "FAST_CAL", "BENCH_UNTIL_CRASH",
                    "I_DONT_CARE_ABOUT_MISSING_CRASHES", "NO_STARTUP_CALIBRATION")
        # AFL++ chooses the sanitizers' options itself, and refuses most others.
        inherited = {key: value for key, value in os.environ.items() if "SAN_OPTIONS" not in key}
        return inherited | {f"AFL_{switch}": "1" for switch in switches} | {"AFL_SYNC_TIME": "1"}

    def executions(self) -> int:
        """plot_data is written every few seconds, and fuzzer_stats at the end."""
        counts = [0]
        for name, pattern in (("plot_data", r", (\d+), \d+$"),
                              ("fuzzer_stats", r"^execs_done +: (\d+)")):
            file = self.own / "main" / name
            if file.exists():
                counts += map(int, re.findall(pattern, file.read_text(), re.M))
        return max(counts)

    def findings(self) -> list[Path]:
        return sorted([*self.own.glob("main/crashes/id*"), *self.own.glob("main/hangs/id*")])

    def share(self) -> None:
        for file in self.own.glob("main/queue/id*"):
            copy = self.found / f"afl-{file.name[3:9]}"
            if "orig:" not in file.name and "sync:" not in file.name and not copy.exists():
                shutil.copyfile(file, copy)


def replay(target: Target, inputs: Sequence[Path]) -> str | None:
    """Runs each input once. Returns the report if one fails."""
    command = [str(target.program("libfuzzer")), f"-timeout={HANG_SECONDS}", *map(str, inputs)]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if result.returncode == 0:
        return None
    return result.stderr[max(0, result.stderr.rfind("Running: ")):]


def headline(report: str) -> str:
    """The line of a failure's report that says what went wrong."""
    match = re.search(r"^(?:MISMATCH|SUMMARY): .*", report, re.M)
    return match.group(0) if match else "the program ended abnormally"


def shrink(target: Target, data: bytes, scratch: Path) -> bytes:
    """Drops ever smaller runs of operations, or of text, while the input still fails."""
    unit = 1 if target.harness in ("kinds", "trace_reader") else OPERATION_BYTES
    deadline = time.monotonic() + SHRINK_SECONDS
    width = max(1, len(data) // unit // 2)
    while width >= 1:
        start = 0
        while start < len(data) and time.monotonic() < deadline:
            shorter = data[:start] + data[start + width * unit:]
            scratch.write_bytes(shorter)
            if replay(target, [scratch]) is None:
                start += width * unit
            else:
                data = shorter
        width //= 2
    return data


def merge(target: Target, into: Path, sources: Sequence[Path]) -> None:
    """Adds to a folder few inputs that together reach every edge that the sources reach."""
    command = [str(target.program("libfuzzer")), "-set_cover_merge=1", "-use_counters=0",
               f"-timeout={HANG_SECONDS}", f"-artifact_prefix={target.program('libfuzzer')}-",
               str(into), *map(str, sources)]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if result.returncode != 0:
        raise FuzzError(f"merging failed for {target}:\n{result.stderr[-3000:]}")
