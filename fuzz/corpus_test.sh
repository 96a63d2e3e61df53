#!/usr/bin/env bash
# usage: corpus_test.sh REPLAY_PROGRAM
set -euo pipefail
shopt -s nullglob

for harness in model misuse scribble exhaustion fast kinds trace_reader; do
  "$1" "$harness" corpus/"$harness"/* corpus/failures/"$harness"/*
  echo "ok corpus of $harness"
done
