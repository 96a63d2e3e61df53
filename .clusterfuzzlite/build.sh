#!/usr/bin/env bash
# The build script for OSS-Fuzz and ClusterFuzzLite. They run it in the project's root, with the
# compiler, its flags and the engine in the environment.
set -euo pipefail

: "${CC:?} ${CFLAGS?} ${LIB_FUZZING_ENGINE:?} ${OUT:?}"
read -ra c_flags <<<"$CFLAGS"
read -ra link_flags <<<"${CXXFLAGS-$CFLAGS} $LIB_FUZZING_ENGINE"
objects=$(mktemp -d "${WORK:-${TMPDIR:-/tmp}}/objects.XXXXXX")
trap 'rm -rf "$objects"' EXIT

sources=(src/*/*.c tools/trace/*.c fuzz/*.c fuzz/{drills,faces,model,scale,session}/*.c
  fuzz/ops/op.c fuzz/main/fuzzer.c)
[[ ${FUZZING_ENGINE:-libfuzzer} != libfuzzer ]] || sources+=(fuzz/ops/mutator.c)

for source in "${sources[@]}"; do
  [[ $source != fuzz/faces/oracle.c ]] || continue
  redirect=()
  [[ $source != src/* ]] || redirect=(-include fuzz/session/redirect.h)
  "$CC" "${c_flags[@]}" -std=c11 -Iinclude -I. -DMCX_RECORDING "${redirect[@]}" \
    -c "$source" -o "$objects/${source//\//-}.o"
done

# The engines are C++. zlib is static because the machines that run the fuzzers may lack it.
"${CXX:-$CC}" "$objects"/*.o "${link_flags[@]}" -l:libz.a -pthread -o "$objects/fuzzer"

shopt -s nullglob
for harness in model misuse scribble exhaustion fast kinds trace_reader; do
  name=$OUT/${harness}_fuzzer
  cp "$objects/fuzzer" "$name"
  printf '[libfuzzer]\nmax_len = 2048\n' >"$name.options"
  rm -f "${name}_seed_corpus.zip"
  zip -qj "${name}_seed_corpus.zip" corpus/"$harness"/* corpus/failures/"$harness"/*
done
cp fuzz/trace_reader.dict "$OUT/trace_reader_fuzzer.dict"
