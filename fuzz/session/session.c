/* One input, from its first heap to the check that nothing is left. */
#include "fuzz/session/internal.h"

/* About a byte compared or written. It keeps an input within milliseconds. */
enum { WORK_PER_INPUT = 20000000, WORK_PER_FAST_INPUT = 80000 };
enum { MOST_INJECTED_FAILURES = 40 };

struct session session;
struct tally session_tally;

static void run_body(void *range)
{
  run_program(*(struct range *)range);
}

static void run_once(struct range range, unsigned long failing_call, long work)
{
  kernel = (struct kernel){
      .fail_from = failing_call,
      .fail_count = failing_call != 0,
      .manner = (enum manner)((op_at(&session.program, 0).x + failing_call) % MANNER_COUNT)};
  session.work = work;
  forget_labels();
  if (run_until_fatal(run_body, &range) != NOT_ENDED)
    judge_abort();
  close_heap();
  if (session.faces[0]->heap != NULL)
    session.faces[0]->heap->drop_spares();
  kernel_require_nothing_left();
}

void session_run(const struct rules *rules, const struct face *const faces[2], const uint8_t *data,
                 size_t size)
{
  const struct program program = op_open(data, size);
  const struct range range = {0, program.length};
  if (range.end == 0)
    return;
  if (faces[0]->heap != NULL) {
    kernel = (struct kernel){0};
    (void)faces[0]->heap->foreign_chunk(); /* Its heap is made once, before anything can fail. */
  }
  session = (struct session){.rules = rules, .faces = faces, .program = program};
  capture_begin();

  const long work =
      rules->is_fast ? WORK_PER_FAST_INPUT : WORK_PER_INPUT / (rules->starves ? 4 : 1);
  run_once(range, 0, work);
  const unsigned long kernel_calls = rules->starves ? kernel.calls : 0;
  /* Making the heap is much the same for all inputs, so only some of them fail its calls. */
  const unsigned long first = op_at(&program, 0).b >= 0xe0 ? 1 : session.first_heap_calls + 1;
  for (unsigned long call = first; call <= kernel_calls && call < first + MOST_INJECTED_FAILURES;
       call++) {
    print_line("again, and kernel call %lu fails", call);
    run_once(range, call, work);
  }
  capture_end();
}
