language: c
fuzzing_engines:
  - libfuzzer
  - afl
# MemorySanitizer would need an instrumented zlib.
sanitizers:
  - address
  - undefined
