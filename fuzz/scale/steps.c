/* Counts the basic blocks that the library runs, and holds each phase to its stated cost. */
#include "fuzz/mismatch.h"
#include "fuzz/scale/scale.h"
#include "fuzz/session/internal.h"

/* The constants that O() hides. Each is a few times what the library needs. */
enum { PER_CALL = 400, PER_PAGE = 8, PER_CARVED_UNIT = 6, PER_CONTEXT = 300 };
/* Blocks double up to 8 MiB, so one call may pay for the phases that follow it. */
enum { PER_PHASE = 2 * 8192 * PER_PAGE };
enum { RATIOS = 32 };

static uint64_t steps, steps_at_call, allowed;

/* libFuzzer keeps an input that sets a new one of these, and so climbs toward costly phases. */
__attribute__((section("__libfuzzer_extra_counters"))) static volatile struct {
  uint8_t nearness[OP_CODE_COUNT][RATIOS];
  uint8_t milestones[32][RATIOS];
} guides;

/* -fsanitize-coverage=trace-pc calls this. libFuzzer owns the name, so the linker wraps it. */
void __wrap___sanitizer_cov_trace_pc(void); /* NOLINT(*-reserved-identifier,cert-dcl*) */
void __wrap___sanitizer_cov_trace_pc(void)  /* NOLINT(*-reserved-identifier,cert-dcl*) */
{
  steps++;
}

void steps_require_counting(void)
{
  REQUIRE(steps > 0, "the scale harness needs the counted layout");
}

void steps_begin_phase(void)
{
  steps = steps_at_call = 0;
  allowed = PER_PHASE;
}

void steps_allow(struct stated cost)
{
  steps_at_call = steps;
  allowed += PER_CALL + cost.pages * PER_PAGE + cost.carved_bytes / 16 * PER_CARVED_UNIT +
             cost.contexts * PER_CONTEXT;
}

void steps_excuse(void)
{
  steps = steps_at_call;
}

void steps_end_phase(enum op_code code, unsigned milestones)
{
  print_line("  -> %llu steps of %llu", (unsigned long long)steps, (unsigned long long)allowed);
  REQUIRE(steps <= allowed, "cost: a phase of %s took %llu steps, and may take %llu", op_name(code),
          (unsigned long long)steps, (unsigned long long)allowed);
  const uint64_t ratio = steps * (RATIOS - 1) / allowed;
  guides.nearness[code][ratio] = guides.milestones[milestones][ratio] = 1;
}
