#!/usr/bin/env python3
"""Each reason for which a proof run must fail, seen to fail on a tiny program."""

import sys
import tempfile
import unittest
from pathlib import Path

sys.path.append("ci/proof")
import module  # noqa: E402
import report  # noqa: E402

PURE = r"/*@ assigns \nothing; */ "


def prove(program):
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "x.c").write_text(program + "\n")
        return module.prove(["x.c"], [], Path(folder))


def summary(file, calls):
    return module.Summary([file], calls, 1, 0, 0.0)


class Checks(unittest.TestCase):
    def refuses(self, cause):
        return self.assertRaisesRegex(module.ProofError, cause)

    def test_a_correct_program_is_proved(self):
        proved = prove(PURE + "int g(int x) { return x / 2; }\n"
                       + PURE + "int f(int x) { return g(x); }")
        self.assertEqual(proved.calls, {"f": ["g"], "g": []})
        self.assertGreater(proved.goals, 0)

    def test_a_module_that_is_not_proved_fails(self):
        for cause, program in {
            "f_ensures": r"/*@ assigns \nothing; ensures \result; */ int f(void) { return 0; }",
            "signed_overflow": PURE + "int f(int x) { return x + 1; }",
            "smoke": r"/*@ requires 1 < x < 0; assigns \nothing; */ int f(int x) { return x; }",
            "no assigns": r"/*@ ensures \result == 1; */ int f(void) { return 1; }",
            "no variant": PURE + "void f(int x) { /*@ loop assigns x; */ while (x > 0) x--; }",
            "on trust": PURE + "int f(int x) { /*@ admit x == 0; */ return x + 1; }",
            "no function": "int x;",
            "missing-spec": "int g(void);\n" + PURE + "int f(void) { return g(); }",
        }.items():
            with self.subTest(cause), self.refuses(cause):
                prove(program)

    def test_the_canary_stays_open(self):
        log = module.run_wp("tests/proof/canary.c", ["canary"], Path.cwd())
        self.assertGreater(module.count_goals(log), 1)
        self.assertEqual([goal.split()[0] for goal in module.open_goals(log)],
                         ["canary_ensures_claim"])

    def test_a_file_outside_every_module_fails(self):
        with self.refuses("covers b.c"):
            report.check_coverage([summary("a.c", {"f": []})], {"a.c", "b.c"})

    def test_a_call_to_an_unproved_function_fails(self):
        with self.refuses("not proved: g"):
            report.check_calls([summary("a.c", {"f": ["g"]})])

    def test_recursion_across_modules_fails(self):
        with self.refuses("cycle"):
            report.check_calls([summary("a.c", {"f": ["g"]}), summary("b.c", {"g": ["f"]})])


if __name__ == "__main__":
    unittest.main(verbosity=2)
