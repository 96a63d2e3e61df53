"""Measures the PostgreSQL server on memctx against the stock one. See docs/performance.md."""

import argparse
import random
import re
import shutil
import signal
import statistics
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Iterator

import session
from cluster import ACCOUNTS, Cluster, scratch_cluster
from figures import ratio, table
from session import FOLDER, Failure

MINUTES = 2.25
SERVERS = STOCK, MEMCTX = "stock", "memctx"
FIGURES = ("time", "instructions", "memory")
# Sizes are divided by these. callgrind is some fifty times slower than the processor.
COUNTED, WARM_UP, SMOKE = 10, 10, 100
SELECTS = 10_000
CONNECTIONS = 300
CONNECTION = "a new connection"

STATEMENTS = {name: (title, statement) for name, title, statement in re.findall(
    r"^-- (\w+): (.*)\n(.*)$", Path(__file__).with_name("server_workloads.sql").read_text(),
    re.MULTILINE)}
TITLES = {"select": "pgbench's select"} | {name: each[0] for name, each in STATEMENTS.items()}
NAMES = [*TITLES, "connection", "backend"]
STAGES = {"idle": "", "after the sort": "sort", "then the aggregate": "hashagg",
          "then the join": "hashjoin"}

# For each row of a table and each server, the figure in each round.
Rows = dict[str, dict[str, list[float]]]


@dataclass
class Results:
    seconds: Rows = field(default_factory=dict)
    instructions: Rows = field(default_factory=dict)
    private_bytes: Rows = field(default_factory=dict)


def note(rows: Rows, row: str, server: str, figure: float) -> None:
    rows.setdefault(row, {}).setdefault(server, []).append(figure)


def script_of(name: str, divisor: int) -> str:
    if name == "select":
        keys = random.Random(0)
        return "".join(f"select abalance from pgbench_accounts where aid = {key};\n"
                       for key in keys.choices(range(1, ACCOUNTS + 1), k=SELECTS // divisor))
    return re.sub(r"/\*size\*/(\d+)", lambda size: str(max(1, int(size[1]) // divisor)),
                  STATEMENTS[name][1]) + "\n"


class Comparison:
    """Each server has a copy of the cluster, and the original is for short-lived servers."""

    def __init__(self, programs: dict[str, Path], original: Cluster, divisor: int):
        self.programs = programs
        self.original = original
        self.clusters = {server: original.copy(server) for server in SERVERS}
        self.divisor = divisor
        self.results = Results()
        self.order = random.Random(0)

    def count_instructions(self, names: list[str]) -> None:
        def count(server: str, name: str, script: str) -> int:
            print(f"counting {name} on {server}", file=sys.stderr)
            profile = self.clusters[server].profile(self.programs[server], script)
            shutil.copyfile(profile, FOLDER / f"callgrind.server-{name}.{server}")
            return session.instructions_in(profile)

        def count_all(server: str) -> list[int]:
            start_up = count(server, "start-up", "select 1;\n")
            return [count(server, name, script_of(name, max(COUNTED, self.divisor))) - start_up
                    for name in names]

        with ThreadPoolExecutor(session.JOBS) as pool:
            for server, counts in zip(SERVERS, pool.map(count_all, SERVERS)):
                for name, instructions in zip(names, counts):
                    note(self.results.instructions, TITLES[name], server, instructions)

    def weigh_backends(self) -> None:
        for server, cluster in self.clusters.items():
            with cluster.connect() as backend:
                for stage, name in STAGES.items():
                    if name:
                        backend.ask(script_of(name, self.divisor))
                    note(self.results.private_bytes, stage, server, backend.private_bytes())

    def time_workload(self, name: str) -> None:
        answers = {}
        for server in self.order.sample(SERVERS, len(SERVERS)):
            with self.clusters[server].connect() as backend:
                backend.ask(script_of(name, self.divisor * WARM_UP))
                before = backend.seconds()
                answers[server] = backend.ask(script_of(name, self.divisor))
                note(self.results.seconds, TITLES[name], server, backend.seconds() - before)
        if answers[STOCK] != answers[MEMCTX]:
            raise Failure(f"the servers' answers to {name} differ: {answers!r:.400}")

    def time_connections(self) -> None:
        """Only a server's end shows the exact time of its children, so two lives are compared."""
        def lifetime(server: str, connections: int) -> float:
            with self.original.serving(self.programs[server]):
                self.original.run(self.original.bindir / "pgbench", "--no-vacuum", "--connect",
                                  f"--transactions={connections}", "--file=-", script="select 1;")
            return self.original.last_lifetime_seconds

        more = max(20, CONNECTIONS // self.divisor)
        for server in self.order.sample(SERVERS, len(SERVERS)):
            note(self.results.seconds, CONNECTION, server,
                 (lifetime(server, 1 + more) - lifetime(server, 1)) / more)


def measure(comparison: Comparison, options: argparse.Namespace) -> None:
    names, figures = options.names or NAMES, options.figures or FIGURES
    workloads = [name for name in TITLES if name in names]
    if "instructions" in figures and workloads:
        comparison.count_instructions(workloads[:1] if options.smoke else workloads)
    with ExitStack() as servers:
        for server, cluster in comparison.clusters.items():
            servers.enter_context(cluster.serving(comparison.programs[server]))
        if "memory" in figures and "backend" in names:
            comparison.weigh_backends()
        if "time" in figures and (workloads or "connection" in names):
            for _ in session.rounds(options):
                for name in workloads:
                    comparison.time_workload(name)
                if "connection" in names:
                    comparison.time_connections()


def comparison_table(title: str, rows: Rows, unit: str, scale: float) -> Iterator[str]:
    yield from table(
        title, ["Workload", *(f"{server}, {unit}" for server in SERVERS), "memctx against stock"],
        [[row, *(f"{statistics.median(each[server]) * scale:,.2f}" for server in SERVERS),
          str(ratio(each[MEMCTX], each[STOCK]))] for row, each in rows.items()])


def render(results: Results) -> str:
    return "\n".join([
        *comparison_table("The server's processor time", results.seconds, "ms", 1e3),
        *comparison_table("The server's instructions", results.instructions, "millions", 1e-6),
        *comparison_table("A backend's private memory", results.private_bytes, "MiB", 2 ** -20)])


def headline(results: Results) -> str:
    def span(rows: Rows) -> str:
        medians = [ratio(each[MEMCTX], each[STOCK]).median for each in rows.values()]
        return f"{min(medians):.2f} to {max(medians):.2f}"

    return (f"On memctx it takes {span(results.seconds)} of the stock server's processor time and "
            f"{span(results.instructions)} of its instructions, and a backend keeps "
            f"{span(results.private_bytes)} of its private memory.")


def parse_arguments(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="./run bench server", description=__doc__)
    options = session.parse_arguments(parser, arguments, NAMES, FIGURES, MINUTES)
    offered = {"connection": ["time"], "backend": ["memory"]}
    if not any(figure in (options.figures or FIGURES) for name in options.names or NAMES
               for figure in offered.get(name, ["time", "instructions"])):
        parser.error("no measurement has those names and figures together")
    return options


def main() -> None:
    options = parse_arguments(sys.argv[1:])
    if options.publish:  # a missing marker should not cost a whole run
        session.check_markers("server")
    FOLDER.mkdir(parents=True, exist_ok=True)
    paths = session.build_postgresql()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the servers are stopped
    with scratch_cluster(paths["bindir"], paths[STOCK]) as cluster:
        comparison = Comparison(paths, cluster, SMOKE if options.smoke else 1)
        measure(comparison, options)

    results = comparison.results
    rounds = max((len(each[STOCK]) for each in results.seconds.values()), default=1)
    version = session.output_of(paths["bindir"] / "pg_config", "--version")
    text = session.describe_run(options, rounds, [version]) + "\n" + render(results)
    print(text)
    (FOLDER / "server.md").write_text(text)
    if options.publish:
        session.publish("server", text, headline(results))


if __name__ == "__main__":
    session.run_main(main)
