#!/usr/bin/env python3
"""Runs csv_query as a user would. usage: csv_query_test.py PROGRAM ORDERS_CSV"""

import resource
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

PROGRAM = sys.argv[1]
ORDERS = Path(sys.argv[2]).read_bytes()
CITIES = "2 Zürich\n1 São Paulo\n2 Oslo\n1 Zürich\n"


def allow_few_files():
    resource.setrlimit(resource.RLIMIT_NOFILE, (16, 16))


def query(*messages, data=ORDERS):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        path.write_bytes(data)
        return subprocess.run([PROGRAM, path, *messages], capture_output=True, encoding="utf-8",
                              preexec_fn=allow_few_files)


class Queries(unittest.TestCase):
    def assert_prints(self, result, output, status=0):
        self.assertEqual((result.stdout, result.returncode), (output, status), result.stderr)

    def test_sum(self):
        self.assert_prints(query("sum quantity ; sum Price;"), "4300\n1256.3\n")

    def test_runs(self):
        self.assert_prints(query("runs city"), CITIES)

    def test_quoted_fields(self):
        self.assert_prints(query("runs a b", data=b'a b,c\n"x,""y""\r\nz",1'), '1 x,"y"\nz\n')

    def test_wide_rows_and_long_fields(self):
        data = b"a," * 99 + b"z\n" + b"," * 99 + b"x" * 50000
        self.assert_prints(query("runs z", data=data), f"1 {'x' * 50000}\n")

    def test_an_error_ends_its_transaction_only(self):
        result = query("sum city; sum price", "sum quantity")
        self.assert_prints(result, "4300\n", status=1)
        self.assertIn('line 2: "Zürich" is not a number', result.stderr)

    def test_a_transaction_survives_its_subtransaction(self):
        self.assert_prints(query("try sum city; try sum price; sum quantity"), "1256.3\n4300\n")

    def test_errors_leak_no_memory_and_no_file(self):
        errors = ["try sum city; sum item", "runs nothing", "drop table"] * 100
        result = query("sum price", "memory", *errors, "memory", "sum quantity")
        self.assert_prints(result, "1256.3\n4300\n", status=1)
        report = [line for line in result.stderr.splitlines() if " blocks" in line]
        self.assertEqual(report[:len(report) // 2], report[len(report) // 2:])
        self.assertRegex(result.stderr, r"\n  CacheMemoryContext: .*\n    header: .*table\.csv\n")

    def test_a_failed_header_stays_out_of_the_cache(self):
        result = query("sum a", "memory", data=b'a,"b\n')
        self.assertIn("CacheMemoryContext", result.stderr)
        self.assertNotIn("header:", result.stderr)

    def test_files_as_spreadsheets_save_them(self):
        plain = ORDERS.replace(b", ", b" ")
        for data in [b"\xef\xbb\xbf" + ORDERS, ORDERS.replace(b"\n", b"\r\n"),
                     ORDERS.replace(b"\n", b"\r"), ORDERS.rstrip(),
                     b"\n" + ORDERS.replace(b"\n", b"\n\n,,,,\n"), plain.replace(b",", b";"),
                     plain.replace(b",", b"\t"), plain.replace(b",", b" , ")]:
            with self.subTest(data=data):
                self.assert_prints(query("runs city; sum price", data=data), CITIES + "1256.3\n")

    def test_bad_files_get_their_line_and_cause(self):
        for data, cause in [
            (b"", "is empty"),
            (b"b,c\n1,2\n", 'there is no column "a"'),
            (b"a,A\n1,2\n", 'line 1 names two columns "a"'),
            (b"a,b\n1,2\n3\n", "line 3 has 1 fields, but the header on line 1 has 2"),
            (b'a,b\n1,"2\n3,4\n', "line 2: a quote is never closed"),
            (b'a,b\n"1"2,3\n', "line 2: text follows a closing quote"),
            (b"a;b\n1,5;2\n", 'line 2: "1,5" is not a number'),
            (b"a;b\n1.500;2\n", 'line 2: the point in "1.500" may mark decimals or thousands'),
            (b"a\n0x10\n", 'line 2: "0x10" is not a number'),
            (b"a\n1e999\n", 'line 2: "1e999" is not a number'),
            ("a,b\n1,é\n".encode("cp1252"), "line 2: this is not UTF-8"),
            ("a,b\n1,2\n".encode("utf-16"), "line 1: this is not UTF-8"),
        ]:
            with self.subTest(data=data):
                result = query("sum a", data=data)
                self.assert_prints(result, "", status=1)
                self.assertIn(cause, result.stderr)


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1], verbosity=2)
