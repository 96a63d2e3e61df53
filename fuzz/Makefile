# Builds the harnesses for every engine and layout side by side, which Bazel's one output folder
# cannot. Run from the project's root: make -f fuzz/Makefile ENGINE-LAYOUT... or oracle.

OUT := build/fuzz
ENGINES := libfuzzer afl cmplog coverage plain
LAYOUTS := asan release checking fast counted
HARNESSES := model misuse scribble exhaustion fast scale kinds trace_reader

FLAGS := -std=c11 -Iinclude -I. -gline-tables-only -MMD -MP

# Tracing comparisons would halve the speed, and only the trace reader has magic values to find.
libfuzzer.cc := clang -fsanitize=fuzzer-no-link -fno-sanitize-coverage=trace-cmp,stack-depth
libfuzzer.link := clang -fsanitize=fuzzer
libfuzzer.main := fuzz/main/fuzzer.c fuzz/ops/mutator.c
afl.cc := AFL_QUIET=1 AFL_DONT_OPTIMIZE=1 afl-clang-fast
afl.link := $(afl.cc)
afl.main := fuzz/main/fuzzer.c
afl.libraries = $(dir $(realpath $(shell command -v afl-fuzz)))../lib/afl/libAFLDriver.a
cmplog.cc := AFL_LLVM_CMPLOG=1 $(afl.cc)
cmplog.link := $(cmplog.cc)
cmplog.main := $(afl.main)
cmplog.libraries = $(afl.libraries)
coverage.cc := clang -fprofile-instr-generate -fcoverage-mapping
coverage.link := $(coverage.cc)
coverage.main := fuzz/main/replay.c
plain.cc := clang
plain.link := clang
plain.main := fuzz/main/replay.c

# Coverage and the hunt for planted faults set OPTIMIZE=-O0, since they compile more than they run.
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all
asan.flags := -O1 $(OPTIMIZE) $(SANITIZERS) -DMCX_RECORDING
fast.flags := -O2 $(OPTIMIZE) $(SANITIZERS) -fsanitize-trap=undefined
release.flags := -O2 $(OPTIMIZE) -DNDEBUG
# The bounds on steps are for optimised code.
counted.flags := -O2 -DNDEBUG -fsanitize-coverage=trace-pc -Wl,--wrap=__sanitizer_cov_trace_pc \
                 -Wno-unused-command-line-argument
# afl-clang-fast drops that flag, so it reaches clang through the environment.
$(OUT)/afl-counted/%.o: export CCC_OVERRIDE_OPTIONS := \#+-fsanitize-coverage=trace-pc
checking.flags := -O1 $(OPTIMIZE) -DMCX_CHECKING -DMCX_RECORDING

LIBRARY := $(wildcard src/*/*.c)
ORACLE := fuzz/faces/oracle.c
# These hold the library's inline paths, so they are built like it.
CLIENTS := $(filter-out $(ORACLE),$(wildcard fuzz/faces/*.c)) \
           $(wildcard fuzz/drills/*.c tools/trace/*.c) fuzz/trace_reader.c fuzz/scale/phases.c
# These include nothing of the library. One plain build serves every engine, so that the library
# alone guides the search. AddressSanitizer still sees the model's memcmp and memcpy.
MODEL := $(wildcard fuzz/model/*.c fuzz/session/*.c) fuzz/ops/op.c \
         $(filter-out $(CLIENTS),$(wildcard fuzz/scale/*.c))

# In the fast layout only the allocation path guides the search. The rest keeps its sanitizers.
fast.unguided := $(CLIENTS) $(wildcard src/reports/*.c src/debug/*.c) src/heap/text.c src/heap/error.c

objects = $(patsubst %.c,$(OUT)/$(1)/%.o,$(2))

$(OUT)/plain/%.o: %.c fuzz/Makefile
	mkdir -p $(@D)
	clang $(FLAGS) -O2 -fPIC -fvisibility=hidden -c $< -o $@

define variant
$(call objects,$(1)-$(2),$(LIBRARY)): REDIRECT := -include fuzz/session/redirect.h

$(OUT)/$(1)-$(2)/%.o: %.c fuzz/Makefile
	mkdir -p $$(@D)
	$($(1).cc) $(FLAGS) $($(2).flags) $$(REDIRECT) -c $$< -o $$@

$(OUT)/$(1)-$(2)/program: $(call objects,$(1)-$(2),$(filter-out $($(2).unguided),$(LIBRARY) $(CLIENTS))) \
                          $(call objects,plain-$(2),$($(2).unguided)) \
                          $(call objects,plain,$(MODEL) fuzz/harness.c $($(1).main))
	$($(1).link) $($(2).flags) -fuse-ld=lld $$^ $$($(1).libraries) -lz -pthread -o $$@
	for harness in $(HARNESSES); do ln -f $$@ $$(@D)/$$$${harness}_fuzzer; done

.PHONY: $(1)-$(2)
$(1)-$(2): $(OUT)/$(1)-$(2)/program
endef
$(foreach engine,$(ENGINES),$(foreach layout,$(LAYOUTS),$(eval $(call variant,$(engine),$(layout)))))

# POSTGRES_INCLUDES names the folder of the server's postgres.h.
$(OUT)/oracle/%.o: %.c fuzz/Makefile
	mkdir -p $(@D)
	clang $(FLAGS) -O1 -fPIC -DFUZZ_ORACLE -D_GNU_SOURCE \
	  -isystem "$(POSTGRES_INCLUDES)" -c $< -o $@

$(OUT)/oracle.so: $(call objects,oracle,$(ORACLE) fuzz/faces/postgres_calls.c) \
                  $(call objects,plain,$(MODEL) fuzz/main/oracle.c)
	clang -shared -fuse-ld=lld -Wl,-Bsymbolic $^ -o $@

.PHONY: oracle
oracle: $(OUT)/oracle.so

-include $(wildcard $(OUT)/*/*/*.d $(OUT)/*/*/*/*.d)
