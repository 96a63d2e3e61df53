#!/usr/bin/env python3
"""The benchmark's arithmetic and verdicts, on made-up figures."""

import sys
import unittest

sys.path.insert(0, "bench")
import measurements as m  # noqa: E402
import report  # noqa: E402
from peers import APR, BAZEL, FLOOR, OURS, PLAIN, POSTGRESQL, TALLOC  # noqa: E402
from targets import verdicts  # noqa: E402


def winning_run():
    results = {each: {peer: [[1.0 if peer in OURS else 2.0]] for peer in each.peers}
               for each in m.ALL}
    for each in m.THREADS:
        results[each] = {peer: [[1.0, 1.9]] for peer in each.peers}
    results[m.THREAD_START] = {peer: [[65536, 50000]] for peer in OURS}
    return results


def missed(results, peer):
    return [verdict.figure for verdict in verdicts(results, peer) if not verdict.met]


class BenchTest(unittest.TestCase):
    def test_ratios_pair_the_rounds(self):
        self.assertEqual(str(m.ratio([1, 20, 3, 400, 5], [1, 10, 1, 100, 1])), "3.00 (2.00-4.00)")

    def test_each_target_can_be_missed(self):
        self.assertEqual(missed(winning_run(), PLAIN), [])
        for measurement, figures, name in [
                (m.TRACE_TIMES[1], [2.1], "worst trace"),
                (m.TRACE_TIMES[1], [6], "geometric mean"),
                (m.MILLION, [2.1], "synthetic"),
                (m.BUMP, [2.1], "APR"),
                (m.TRACE_PEAKS[3], [2.4], "Peak bytes"),
                (m.RESIDENT, [2.2], "Resident"),
                (m.TENFOLD[m.BUMP], [1.6], "ten times"),
                (m.THREADS[2], [1.0, 1.7], "Two threads"),
                (m.THREAD_START, [131072, 50000], "new thread")]:
            results = winning_run()
            results[measurement][PLAIN] = [figures]
            self.assertIn(name, " ".join(missed(results, PLAIN)))
            self.assertEqual(missed(results, BAZEL), [])
            self.assertIn("MISSED", report.render(results, judge_times=True))

    def test_the_floor_explains_growth(self):
        results = winning_run()
        results[m.TENFOLD[m.BUMP]].update({PLAIN: [[2.0]], FLOOR: [[3.0]]})
        self.assertEqual(missed(results, PLAIN), [])

    def test_losses_and_gaps_are_shown(self):
        results = winning_run()
        self.assertNotIn("Where a peer wins", report.render(results, judge_times=True))
        results[m.BUMP][TALLOC] = [[0.25]]
        del results[m.MILLION][APR]
        text = report.render(results, judge_times=True)
        self.assertRegex(text, r"Bump: .*\| time +\| talloc \| 4\.00")
        self.assertRegex(text, r"a million allocations, reset +\| cannot")

    def test_a_smoke_run_judges_no_time(self):
        results = winning_run()
        results[m.BUMP][POSTGRESQL] = [[0.1]]
        self.assertNotIn("MISSED", report.render(results, judge_times=False))


if __name__ == "__main__":
    unittest.main(verbosity=2)
