"""PostgreSQL servers in a scratch folder, reached by unix sockets alone, and what they cost."""

import os
import pwd
import re
import resource
import signal
import subprocess
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterator

from session import Failure, callgrind

# One backend does all the work, and nothing goes on behind it.
SETTINGS = """
listen_addresses = ''
unix_socket_permissions = 0700
autovacuum = off
fsync = off
max_parallel_workers_per_gather = 0
enable_mergejoin = off
"""
PGBENCH_SCALE = 2
ACCOUNTS = 100_000 * PGBENCH_SCALE
PATIENCE = 60  # seconds for a server to start or stop


def private_bytes(smaps: str) -> int:
    """Anonymous memory that is this process's alone: no shared buffers and no program text."""
    def each_mapping(label: str) -> list[int]:
        return [int(kib) for kib in re.findall(rf"^{label}: +(\d+) kB$", smaps, re.MULTILINE)]

    mappings = zip(each_mapping("Anonymous"), each_mapping("Private_Clean"),
                   each_mapping("Private_Dirty"), strict=True)
    return 1024 * sum(min(anonymous, clean + dirty) for anonymous, clean, dirty in mappings)


def seconds_of_ended_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


@dataclass
class Cluster:
    """One data directory. It holds the socket too, so clusters never meet."""
    bindir: Path
    data: Path
    last_lifetime_seconds: float = 0  # the processor time of all the last server's processes

    def start(self, *command: str | Path, **streams: Any) -> "subprocess.Popen[str]":
        # Nothing else is inherited: PGHOST would send the clients to somebody's real server.
        environment = {"PATH": os.environ["PATH"], "TMPDIR": str(self.data.parent),
                       "PGDATA": str(self.data), "PGHOST": str(self.data), "PGUSER": "bench",
                       "PGDATABASE": "postgres"}
        user: dict[str, Any] = {}
        if os.geteuid() == 0:  # whom the server refuses
            nobody = pwd.getpwnam("nobody")
            user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        return subprocess.Popen(command, env=environment, cwd=self.data.parent, text=True,
                                **user, **streams)

    def run(self, *command: str | Path, script: str = "") -> str:
        with self.start(*command, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                        stderr=subprocess.STDOUT) as process:
            output = process.communicate(script)[0]
        if process.returncode != 0:
            raise Failure(f"{command[0]} ended with status {process.returncode}:\n{output[-2000:]}")
        return output

    def copy(self, name: str) -> "Cluster":
        self.run("cp", "-a", self.data, name)
        return Cluster(self.bindir, self.data.with_name(name))

    def is_ready(self) -> bool:
        try:
            return "\nready" in (self.data / "postmaster.pid").read_text()
        except FileNotFoundError:
            return False

    @contextmanager
    def serving(self, server: Path) -> Iterator[None]:
        log = self.data.with_suffix(".log")
        with log.open("w") as stream:
            process = self.start(server, "-k", self.data, stdout=stream, stderr=stream)
        try:
            deadline = time.monotonic() + PATIENCE
            while not self.is_ready():
                if process.poll() is not None or time.monotonic() > deadline:
                    raise Failure(f"{server} did not start")
                time.sleep(0.01)
            yield
        except Failure as failure:
            raise Failure(f"{failure}\nThe server's log ends:\n{log.read_text()[-2000:]}") from None
        finally:
            before = seconds_of_ended_children()
            process.send_signal(signal.SIGINT)
            process.wait(PATIENCE)
            self.last_lifetime_seconds = seconds_of_ended_children() - before
        if process.returncode != 0:
            raise Failure(f"{server} did not stop cleanly:\n{log.read_text()[-2000:]}")

    @contextmanager
    def connect(self) -> Iterator["Backend"]:
        with self.start(self.bindir / "psql", "-XAtq", "-v", "ON_ERROR_STOP=1",
                        stdin=subprocess.PIPE, stdout=subprocess.PIPE) as psql:
            yield Backend(self, psql)

    def profile(self, server: Path, script: str) -> Path:
        """Runs a script in a single-user server under callgrind, while no other is serving."""
        profile = self.data.with_suffix(".callgrind")
        output = self.run(*callgrind(profile), server, "--single", "postgres", script=script)
        # Such a server goes on after an error, and ends with status 0.
        if error := re.search(r"\bERROR: .*", output):
            raise Failure(f"{server} reported {error[0]}")
        return profile


class Backend:
    """The server's end of one connection."""

    def __init__(self, cluster: Cluster, psql: "subprocess.Popen[str]"):
        self.cluster = cluster
        self.psql = psql
        self.proc = Path("/proc") / self.ask("select pg_backend_pid();").strip()

    def ask(self, script: str) -> str:
        assert self.psql.stdin and self.psql.stdout
        # Through a file, because a long script would fill both pipes.
        file = self.cluster.data.with_suffix(".sql")
        file.write_text(script)
        file.chmod(0o644)
        print(f"\\i {file.name}\n\\echo finished", file=self.psql.stdin, flush=True)
        answer = []
        while (line := self.psql.stdout.readline()) != "finished\n":
            if not line:
                raise Failure(f"psql gave up on: {script[:200]}")
            answer.append(line)
        return "".join(answer)

    def seconds(self) -> float:
        """Its processor time so far, the kernel's share included."""
        return int((self.proc / "schedstat").read_text().split()[0]) / 1e9

    def private_bytes(self) -> int:
        # As the server's own user: in a container, root may not read another's.
        return private_bytes(self.cluster.run("cat", self.proc / "smaps"))


@contextmanager
def scratch_cluster(bindir: Path, server: Path) -> Iterator[Cluster]:
    """A new cluster with pgbench's tables. It and its copies are removed afterwards."""
    with tempfile.TemporaryDirectory(prefix="memctx-bench.") as folder:
        if os.geteuid() == 0:
            os.chown(folder, pwd.getpwnam("nobody").pw_uid, -1)
        cluster = Cluster(bindir, Path(folder) / "data")
        cluster.run(bindir / "initdb", "--no-sync", "--auth=trust", "--username=bench",
                    "--locale=C", "--encoding=UTF8", "--wal-segsize=1")
        with (cluster.data / "postgresql.conf").open("a") as settings:
            settings.write(SETTINGS)
        with cluster.serving(server):
            cluster.run(bindir / "pgbench", "--initialize", f"--scale={PGBENCH_SCALE}")
        yield cluster
