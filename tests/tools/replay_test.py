#!/usr/bin/env python3
"""tools/replay as a user runs it. Bazel starts this at the root of the built tree."""

import gzip
import json
import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path
from xml.etree import ElementTree

REPLAY = "tools/replay"
SMALL = b"""set 1 0 0 8192 8192 top
set 2 1 0 1024 8192 early
alloc 1 2 20000
realloc 1 30000
delete 2
set 2 1 0 1024 8192 late
alloc 1 2 100
"""
AWKWARD_NAMES = ["<b>&\"'", "semi;colon", "worker 12", "é" * 400, "back\\slash"]


def replay(*arguments, trace=b"", program=REPLAY, **environment):
    result = subprocess.run([program, *map(str, arguments)], input=trace, capture_output=True,
                            env={**os.environ, **environment})
    return result.returncode, result.stdout.decode(), result.stderr.decode()


def figure(report, label):
    return int(re.search(rf"^{label}: +(\d+)", report, re.MULTILINE)[1])


class ReplayTest(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def succeeds(self, *arguments, **options):
        status, report, errors = replay(*arguments, **options)
        self.assertEqual((status, errors), (0, ""))
        return report

    def fails(self, expected_status, cause, *arguments, **options):
        status, _, errors = replay(*arguments, **options)
        self.assertIn(cause, errors)
        self.assertEqual(status, expected_status)

    def test_real_traces_play_intact(self):
        for name, operations, requested in [
                ("oltp", 481896, 975422), ("analytics", 805175, 2900410),
                ("procedural", 1552472, 1270277), ("decoding", 381024, 3811923)]:
            path = Path(f"corpus/traces/{name}.trace.gz")
            report = self.succeeds(path)
            self.assertEqual(figure(report, "operations"), operations)
            self.assertEqual(figure(report, "peak bytes requested"), requested)
            self.assertEqual(figure(report, "chunks verified"),
                             gzip.decompress(path.read_bytes()).count(b"\nalloc "))
            self.assertEqual(figure(report, "Grand total"), figure(report, "peak bytes held"))

    def test_tree_is_the_one_at_the_peak(self):
        report = self.succeeds(trace=SMALL)
        self.assertIn("\n  early: ", report)
        self.assertNotIn("late", report)
        self.assertEqual(figure(report, "peak bytes requested"), 30000)
        self.assertIn("1 more child", self.succeeds("--max-children", 0, trace=SMALL))

    def test_several_roots_are_shown_together(self):
        report = self.succeeds(trace=b"set 1 0 0 1024 1024 a\nbump 2 0 0 2048 2048 b\n")
        self.assertRegex(report, r"\(all roots\): 0 total.*\n  b: 2048 .*\n  a: 1024 ")

    def test_every_source_gives_the_same_report(self):
        expected = self.succeeds(trace=SMALL)
        windows = b"\xef\xbb\xbf" + SMALL.replace(b"\n", b"\r\n\r\n")
        path = self.folder / "a trace"
        for contents in [SMALL, gzip.compress(SMALL), windows, gzip.compress(windows)]:
            path.write_bytes(contents)
            self.assertEqual(self.succeeds(path), expected)
            self.assertEqual(self.succeeds("-", trace=contents), expected)

    def test_bad_traces_get_their_line_and_cause(self):
        for lines, cause in [
                (b"\nfree 2\n", "standard input: line 9: chunk 2 is not live"),
                (b"bump 3 1 0 1024 1024 b\nalloc 2 3 8\nfree 2\n", "line 10: mcx_free"),
                (b"slab 3 1 1024 16 s\nalloc 2 3 24\n", "line 9: mcx_alloc"),
                (b"set 3 1 0 8192 1024 s\n", "line 8: mcx_create_allocset"),
                (b"alloc 2 1 999999999999999\n", "more than this machine has")]:
            self.fails(1, cause, trace=SMALL + lines)
        self.fails(1, "holds no operation", trace=b"\n")
        self.fails(1, "No such file", self.folder / "absent")
        self.fails(1, "Is a directory", self.folder)

    def test_bad_arguments(self):
        self.fails(2, "see --help", "--colour")
        self.fails(2, "one trace at a time", "a", "b")
        self.fails(2, 'not "-1"', "--max-level", -1)
        self.fails(2, "only one output", "--json", "-", "--folded", "-")
        self.fails(1, "No space left", "--json", "/dev/full", trace=SMALL)
        self.fails(1, "No such file", "--folded", self.folder / "no/folder", trace=SMALL)

    def test_a_failure_overwrites_nothing(self):
        path = self.folder / "precious"
        path.write_bytes(SMALL)
        self.fails(2, "is the trace itself", "--folded", path, path)
        self.fails(1, "line 1", "--json", path, trace=b"nonsense")
        self.fails(1, "FLAMEGRAPH", "--flame-graph", path, trace=SMALL,
                   FLAMEGRAPH=str(self.folder / "absent"))
        self.assertEqual(path.read_bytes(), SMALL)

    def test_a_damaged_chunk_is_caught_however_it_goes(self):
        faulty = "tests/tools/faulty_replay"
        start = b"set 1 0 0 8192 8192 top\nset 2 1 0 8192 8192 c\nalloc 1 2 20\n"
        self.fails(3, "line 4: the chunk filled on line 3 has changed near byte 16",
                   trace=start + b"realloc 1 21\n", program=faulty)
        damaged = start + b"realloc 1 19\nalloc 2 1 30\nrealloc 2 30\n"
        for ending in [b"", b"free 1", b"realloc 1 8", b"resetonly 2", b"reset 1", b"delete 1",
                       b"resetchildren 1", b"deletechildren 1"]:
            self.fails(3, ("line 7: " if ending else "input: ") + "the chunk filled on line 4",
                       trace=damaged + ending, program=faulty)

    def test_exports_keep_any_name_and_every_byte(self):
        trace = SMALL + "".join(
            f"set {number} 1 0 65536 65536 {name}\n"
            for number, name in enumerate(AWKWARD_NAMES, 3)).encode()
        picture = self.folder / "peak.svg"
        held = figure(self.succeeds("--flame-graph", picture, trace=trace), "peak bytes held")

        rows = json.loads(self.succeeds("--json", "-", trace=trace))
        self.assertEqual({row["name"] for row in rows}, {"top", "late", *AWKWARD_NAMES})
        stacks = self.succeeds("--folded", "-", trace=trace).splitlines()
        self.assertEqual(sum(int(line.rpartition(" ")[2]) for line in stacks), held)

        titles = [title.text for title in ElementTree.parse(picture).iterfind(".//{*}title")]
        self.assertIn(f"top ({held:,} bytes, 100.00%)", titles)
        self.assertEqual(sum("(65,536 bytes" in title for title in titles), len(AWKWARD_NAMES))
        self.assertTrue(any(title.startswith("(b)&\"'") for title in titles), titles)

    def test_a_recording_replays_to_the_same_tree(self):
        path = self.folder / "recorded.trace"
        recorded_tree = subprocess.check_output(["tests/tools/record", path], text=True)
        self.assertLessEqual(
            {"set", "generation", "slab", "bump", "alloc", "realloc", "free", "delete", "parent"},
            {line.split()[0] for line in path.read_text().splitlines()})
        for name in ["a generation", "slab;", "two lines", "größer"]:
            self.assertIn(name, recorded_tree)
        replayed_tree = self.succeeds(path).partition("Contexts at the peak:\n")[2]
        self.assertEqual(replayed_tree, recorded_tree)


if __name__ == "__main__":
    unittest.main(verbosity=2)
