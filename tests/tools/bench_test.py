#!/usr/bin/env python3
"""The benchmarks' arithmetic, choices and publishing, on made-up figures."""

import argparse
import contextlib
import io
import sys
import tempfile
import unittest
from pathlib import Path
from unittest import mock

sys.path.insert(0, "bench")
import cluster  # noqa: E402
import measurements as m  # noqa: E402
import peers  # noqa: E402
import report  # noqa: E402
import run  # noqa: E402
import server  # noqa: E402
import session  # noqa: E402
from figures import ratio  # noqa: E402
from peers import APR, BAZEL, MALLOC, OURS, PLAIN, POSTGRESQL, TALLOC  # noqa: E402


def plan_of(command):
    return run.make_plan(run.parse_arguments(command.split()))


def winning_run(command=""):
    return {each: {peer: [[1.0 if peer in OURS else 2.0, 4096]] for peer in chosen}
            for each, chosen in plan_of(command).items()}


def table_of(text, title):
    """The rows of the table whose title starts so, by their first cell."""
    lines = text.split("### " + title)[1].split("###")[0].splitlines()
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines if "|" in line]
    return {row[0]: row[1:] for row in rows}


class ReportTest(unittest.TestCase):
    def test_ratios_pair_the_rounds(self):
        self.assertEqual(str(ratio([1, 20, 3, 400, 5], [1, 10, 1, 100, 1])), "3.00 (2.00-4.00)")

    def test_the_headline_is_at_default_settings(self):
        results = winning_run()
        results[m.TRACE_TIMES[1]][PLAIN] = [[16.0]]
        results[m.KEPT[m.TRACE_TIMES[1]]][PLAIN] = [[6.0]]
        text = report.render(results)
        self.assertFalse(any(each.keep_memory for each in m.TIMES))
        self.assertEqual(table_of(text, "Time against Post")["**traces, geometric mean**"],
                         ["", "0.50", "1.00", "1.00"])
        self.assertEqual(table_of(text, "With no memory returned: time ag")["trace analytics"][:3],
                         ["2.0", "0.50", "3.00"])
        self.assertRegex(report.headline(results), r"take 1\.00 of .* worst 8\.00\), or 0\.78 ")

    def test_losses_and_gaps_are_shown(self):
        results = winning_run()
        bump = m.SYNTHETIC[-1]
        results[bump][TALLOC] = [[0.25]]
        del results[bump][APR]
        text = report.render(results)
        self.assertEqual(list(table_of(text, "Time against the other").items())[2:],
                         [(m.MILLION.title, [APR, "0.50", "0.50"]),
                          (bump.title, [TALLOC, "4.00", "4.00"])])
        self.assertEqual(table_of(text, "The other peers")[bump.title][0], "cannot")

    def test_a_short_thread_is_compared_with_malloc(self):
        results = winning_run("thread-start --peers cc")
        self.assertEqual(list(results[m.SHORT_THREAD]), [PLAIN, MALLOC])
        self.assertEqual(table_of(report.render(results), "A short")[PLAIN][1:], ["0.50", "4"])

    def test_every_choice_gives_a_report(self):
        for name in m.NAMES:
            for peer in peers.SHORT_NAMES.values():
                for figure in m.FIGURES:
                    with contextlib.suppress(session.Failure):
                        report.render(winning_run(f"{name} --peers {peer} --figures {figure}"))
            self.assertIn("###", report.render(winning_run(name)))


class ChoiceTest(unittest.TestCase):
    def test_only_what_is_chosen_runs(self):
        plan = plan_of("traces --peers bazel --figures instructions")
        self.assertEqual(plan, {m.COUNTS[each]: [BAZEL, POSTGRESQL] for each in m.TRACE_TIMES})

    def test_bad_choices_are_named(self):
        for command, message in [("nonesuch", "unknown name 'nonesuch'"),
                                 ("--peers cc,jemalloc", "unknown name 'jemalloc'"),
                                 ("--rounds 0", "at least 1"),
                                 ("--publish --smoke", "whole run"),
                                 ("--publish --peers cc", "whole run")]:
            with contextlib.redirect_stderr(io.StringIO()) as errors, self.assertRaises(SystemExit):
                plan_of(command)
            self.assertIn(message, errors.getvalue())
        with self.assertRaisesRegex(session.Failure, "no measurement"):
            plan_of("oltp --peers apr")

    def test_rounds_stop_before_the_deadline(self):
        def count(seconds_each, rounds=None):
            done = 0
            with mock.patch("time.monotonic", lambda: done * seconds_each), \
                    contextlib.redirect_stderr(io.StringIO()):
                for _ in session.rounds(argparse.Namespace(rounds=rounds, minutes=100 / 60)):
                    done += 1
            return done

        self.assertEqual([count(1), count(18), count(500), count(500, rounds=20)],
                         [session.MOST_ROUNDS, 5, session.FEWEST_ROUNDS, 20])


class ServerTest(unittest.TestCase):
    def test_every_workload_shrinks(self):
        self.assertEqual(len(server.TITLES), 7)
        for name in server.TITLES:
            self.assertNotEqual(server.script_of(name, 1), server.script_of(name, 10))
        self.assertIn("generate_series(1, 30000)", server.script_of("sort", 10))
        self.assertIn("1..1 loop", server.script_of("plan", 1000))

    def test_private_memory_leaves_out_what_is_shared(self):
        def mapping(clean, dirty, anonymous):
            return (f"Private_Clean: {clean} kB\nPrivate_Dirty: {dirty} kB\n"
                    f"Anonymous: {anonymous} kB\n")

        buffers, text, inherited = mapping(0, 400, 0), mapping(80, 0, 0), mapping(0, 8, 40)
        self.assertEqual(cluster.private_bytes(buffers + text + inherited + mapping(4, 12, 16)),
                         24 * 1024)

    def test_ratios_are_of_memctx_to_stock(self):
        rows = {"idle": {server.STOCK: [2 << 20], server.MEMCTX: [3 << 20]}}
        text = server.render(server.Results(private_bytes=rows))
        self.assertEqual(table_of(text, "A backend")["idle"], ["2.00", "3.00", "1.50"])

    def test_a_different_answer_stops_the_run(self):
        def copy(name):
            each = mock.MagicMock()
            each.connect().__enter__().ask.return_value = name
            return each

        comparison = server.Comparison({}, mock.Mock(copy=copy), 1)
        with self.assertRaisesRegex(session.Failure, "answers to sort differ"):
            comparison.time_workload("sort")

    def test_a_choice_of_nothing_is_refused(self):
        with contextlib.redirect_stderr(io.StringIO()) as errors, self.assertRaises(SystemExit):
            server.parse_arguments(["backend", "--figures", "time"])
        self.assertIn("no measurement", errors.getvalue())


class FileTest(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def test_publishing_replaces_one_block(self):
        page = self.folder / "page.md"
        text = "a<!-- measured: x -->{}<!-- end: x -->b<!-- measured: y -->old<!-- end: y -->c"
        page.write_text(text.format("old"))
        session.replace_block(page, "x", r"new \1")
        self.assertEqual(page.read_text(), text.format(r"new \1"))

    def test_a_page_with_bad_markers_is_left_alone(self):
        page = self.folder / "page.md"
        for text in ("", "<!-- measured: x -->rest", "<!-- end: x --><!-- measured: x -->",
                     "<!-- measured: x -->prose<!-- measured: x --><!-- end: x -->"):
            page.write_text(text)
            with self.assertRaisesRegex(session.Failure, "needs one"):
                session.replace_block(page, "x", "new")
            self.assertEqual(page.read_text(), text)

    def test_an_empty_count_is_an_error(self):
        profile = self.folder / "profile"
        profile.write_text("summary: 7\ntotals: 120\n")
        self.assertEqual(session.instructions_in(profile), 120)
        profile.write_text("totals: 0\n")
        with self.assertRaisesRegex(session.Failure, "no instructions"):
            session.instructions_in(profile)


if __name__ == "__main__":
    unittest.main(verbosity=2)
