#!/usr/bin/env bash
# Succeeding here would make "bazel coverage" pass with an empty report.
echo "bazel coverage does not work offline; see docs/fuzzing.md" >&2
exit 1
