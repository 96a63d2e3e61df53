/* Custom kinds on the mcx_ API, in every build. PostgreSQL's spellings are in postgres_test.c. */
#include "memctx/kind.h"

#include <unistd.h>

#include "src/os/kernel.h"
#include "tests/api/support.h"

/* Carves one block at a time, and never frees one. A test can make it lie or meddle. */
struct carver {
  char *next, *end;
};

static struct {
  void *lie;
  void (*meddle)(const mcx_self *self);
  void *freed;
  int resizes, destroys;
  const char *fault;
} plan;

static jmp_buf landing;
static bool kernel_refuses;

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
bool __real_mcx_os_commit(void *start, size_t size);
bool __wrap_mcx_os_commit(void *start, size_t size)
{
  return !kernel_refuses && __real_mcx_os_commit(start, size);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

static void meddle(const mcx_self *self)
{
  if (plan.meddle != NULL)
    plan.meddle(self);
}

static void *carve(const mcx_self *self, size_t size, int flags)
{
  struct carver *state = self->state;
  (void)flags;
  meddle(self);
  if (plan.lie != NULL)
    return plan.lie;
  size = (size + (size == 0) + 15) / 16 * 16;
  if (state->next == NULL || size > (size_t)(state->end - state->next)) {
    const size_t bytes = size > 4 * KIB ? size : 4 * KIB;
    char *block = mcx_block_alloc(self->heap, self->context, bytes, 0);
    if (block == NULL)
      return NULL;
    *state = (struct carver){memset(block, 0xee, bytes), block + bytes};
  }
  state->next += size;
  return state->next - size;
}

static void note_free(const mcx_self *self, void *chunk)
{
  plan.freed = chunk;
  meddle(self);
}

static void *resize_or_lie(const mcx_self *self, void *chunk, size_t size, int flags)
{
  (void)self, (void)chunk, (void)size, (void)flags;
  plan.resizes++;
  return plan.lie;
}

static void note_destroy(const mcx_self *self)
{
  plan.destroys++;
  meddle(self);
}

static const char *check(const mcx_self *self)
{
  (void)self;
  return plan.fault;
}

static const mcx_methods carver = {.name = "Carver",
                                   .alloc = carve,
                                   .free = note_free,
                                   .resize = resize_or_lie,
                                   .reset = meddle,
                                   .destroy = note_destroy,
                                   .check = check};

static mcx_context make_carver(mcx_context parent)
{
  mcx_context context = NULL;
  memset(&plan, 0, sizeof plan);
  assert_ok(mcx_create_custom(heap, parent, "mine", &carver, sizeof(struct carver), &context));
  return context;
}

TEST(a_bare_pointer_finds_its_context_anywhere_in_a_block)
{
  mcx_context context = make_carver(top);
  char *block = mcx_block_alloc(heap, context, MIB, 0);
  for (size_t offset = 0; offset < MIB; offset += 100000) {
    mcx_chunk_info info;
    plan.lie = block + offset;
    assert_ptr_equal(filled(context, 100, 1), block + offset);
    assert_ok(mcx_chunk_describe(heap, block + offset, &info));
    assert_ptr_equal(info.owner, context);
    assert_int_equal(info.space, 112 + mcx_red_zone_bytes());
    assert_true(contains(context, block + offset) && !contains(top, block + offset));
    assert_ok(mcx_free(heap, block + offset));
    assert_ptr_equal(plan.freed, block + offset);
  }
  assert_true(is_empty(context));
  assert_int_equal(info_of(context).kind, MCX_CUSTOM);
}

TEST(misuse_never_reaches_a_method)
{
  mcx_context context = make_carver(top);
  unsigned char *first = filled(context, 100, 1), *second = filled(context, 100, 2);
  assert_ok(mcx_free(heap, first));
  plan.freed = NULL;
  assert_refused(mcx_free(heap, first), MCX_BAD_CHUNK, "already free"); /* it starts its block */
  assert_no_chunk(mcx_realloc(heap, first, 8, 0), MCX_BAD_CHUNK, "already free");
  assert_refused(mcx_free(heap, second + 16), MCX_BAD_CHUNK, "interior");
  assert_refused(mcx_free(heap, second + 1), MCX_BAD_CHUNK, "interior");
  assert_refused(mcx_free(heap, mcx_get_state(heap, context, &carver)), MCX_BAD_CHUNK,
                 "not a live");
  assert_filled(second, 100, 2);
  assert_ok(mcx_reset(heap, context));
  assert_refused(mcx_free(heap, second), MCX_BAD_CHUNK, "\"mine\"");
  assert_null(plan.freed);
}

TEST(a_wrong_pointer_from_a_method_is_refused)
{
  mcx_context other = make_carver(top), context = make_carver(top);
  unsigned char *foreign = filled(other, 64, 1), *own = filled(context, 64, 2);
  const struct {
    void *pointer;
    const char *words;
  } lies[] = {{&plan, "do not lie in one"},
              {filled(top, 64, 3), "do not lie in one"},
              {foreign + KIB, "do not lie in one"},
              {mcx_get_state(heap, context, &carver), "do not lie in one"},
              {own + 4 * KIB - 16, "do not lie in one"},
              {own + KIB + 8, "not aligned"},
              {filled(context, 64, 4) + 16, "overlap a live chunk"}};
  for (size_t i = 0; i < sizeof lies / sizeof *lies; i++) {
    plan.lie = lies[i].pointer;
    assert_no_chunk(mcx_alloc_extended(heap, context, 32, MCX_ALLOC_ZERO), MCX_BAD_KIND,
                    lies[i].words);
    assert_no_chunk(mcx_realloc(heap, own, 32, 0), MCX_BAD_KIND, lies[i].words);
    assert_true(contains(context, own));
    assert_filled(own, 64, 2);
  }
}

TEST(the_library_zeroes_aligns_and_moves)
{
  mcx_context context = make_carver(top);
  assert_filled(mcx_alloc_extended(heap, context, 100, MCX_ALLOC_ZERO), 100, 0);
  for (size_t alignment = 32; alignment <= 8192; alignment *= 4) {
    char *given = plan.lie = mcx_block_alloc(heap, context, 16 * KIB, 0);
    char *chunk = memset(mcx_alloc_aligned(heap, context, 40, alignment, 0), 5, 40);
    assert_int_equal((uintptr_t)chunk % alignment, 0);
    plan.lie = NULL;
    chunk = mcx_realloc(heap, chunk, 5000, 0);
    assert_int_equal((uintptr_t)chunk % alignment, 0);
    assert_filled(chunk, 40, 5);
    assert_ptr_equal(plan.freed, given);
  }
  assert_int_equal(plan.resizes, 0);
}

TEST(limits_totals_and_reports_count_its_blocks)
{
  const size_t before = heap_info().held_bytes;
  mcx_context limited = make_set(top, "limited"), context = make_carver(top);
  assert_ok(mcx_set_limit(heap, limited, 20 * KIB));
  filled(context, 4000, 1);
  assert_ok(mcx_set_parent(heap, context, limited));
  assert_int_equal(held_by(limited, true), 13 * KIB);
  assert_no_chunk(mcx_alloc(heap, context, 20 * KIB), MCX_OVER_LIMIT, "\"limited\"");
  assert_ok(mcx_write_stats(heap, context, NULL, collect, NULL));
  assert_has(output, "mine: 5120 total in 2 blocks");
  assert_ok(mcx_write_json(heap, context, collect, NULL));
  assert_has(output, "\"type\": \"Carver\"");
  assert_ok(mcx_write_folded(heap, limited, collect, NULL));
  assert_has(output, "limited;mine 5120");
  assert_ok(mcx_delete(heap, limited)); /* its destroy method frees nothing */
  assert_int_equal(plan.destroys, 1);
  assert_int_equal(heap_info().held_bytes, before);
}

TEST(a_secret_and_an_identifier_end_with_their_chunk)
{
  mcx_context context = make_carver(top);
  assert_ok(mcx_set_zero_on_free(heap, context, true));
  filled(context, 3000, 1);
  char *text = mcx_strdup(heap, context, "password");
  assert_ok(mcx_set_ident(heap, top, text + 4));
  assert_string_equal(info_of(top).ident, "word");
  assert_string_equal(mcx_realloc(heap, text, 100, 0), "password");
  assert_null(info_of(top).ident);
  mcx_reclaim_bytes(text, 16);
  assert_filled(text, 16, 0);
}

static void call_back(const mcx_self *self)
{
  mcx_context child = NULL;
  mcx_callback callback = {(void (*)(void *))(void (*)(void))call_back, NULL, NULL};
  assert_no_chunk(mcx_alloc(heap, self->context, 8), MCX_BUSY, "\"mine\" is busy");
  assert_refused(mcx_reset(heap, self->context), MCX_BUSY, "a method of context \"mine\"");
  assert_refused(mcx_delete(heap, top), MCX_BUSY, "a method of context \"mine\"");
  assert_refused(mcx_register_callback(heap, self->context, &callback), MCX_BUSY, "busy");
  assert_refused(mcx_heap_destroy(heap), MCX_BUSY, "running");
  if (plan.destroys != 0) {
    assert_no_chunk(mcx_block_alloc(heap, self->context, 8, 0), MCX_BUSY, "deletion has begun");
    assert_refused(mcx_create_bump(heap, self->context, "late", MCX_SMALL_SIZES, &child), MCX_BUSY,
                   "busy");
  }
  assert_ok(mcx_free(heap, mcx_alloc(heap, top, 20 * MIB))); /* which moves the tables */
}

TEST(a_call_back_into_its_own_context_is_refused)
{
  mcx_context context = make_carver(top);
  plan.meddle = call_back;
  assert_ok(mcx_free(heap, filled(context, 8, 1)));
  assert_ok(mcx_reset(heap, context));
  assert_ok(mcx_delete(heap, context));
}

static void jump_out(const mcx_self *self)
{
  (void)self;
  longjmp(landing, 1);
}

#define assert_jumps(call)                                                                         \
  do {                                                                                             \
    plan.meddle = jump_out;                                                                        \
    if (setjmp(landing) == 0) {                                                                    \
      (void)!(call);                                                                               \
      fail();                                                                                      \
    }                                                                                              \
    plan.meddle = NULL;                                                                            \
    mcx_unwind(heap, 0);                                                                           \
    assert_ok(mcx_heap_check(heap));                                                               \
  } while (0)

TEST(a_method_may_leave_by_longjmp)
{
  const size_t before = heap_info().held_bytes;
  mcx_context context = make_carver(top);
  unsigned char *chunk = filled(context, 64, 1);
  assert_jumps(mcx_realloc(heap, chunk, 100, 0));
  assert_filled(chunk, 64, 1);
  assert_jumps(mcx_free(heap, chunk));
  assert_false(contains(context, chunk));
  assert_jumps(mcx_reset(heap, context));
  filled(context, 64, 2);
  assert_jumps(mcx_delete(heap, context));
  assert_no_chunk(mcx_alloc(heap, context, 8), MCX_BUSY, "deletion has begun");
  assert_ok(mcx_delete(heap, context));
  assert_int_equal(plan.destroys, 1);
  assert_int_equal(heap_info().held_bytes, before);
}

static void use_it(void *context)
{
  assert_int_equal(plan.destroys, 0);
  assert_ok(mcx_free(heap, filled(context, 8, 1)));
  assert_refused(mcx_delete(heap, context), MCX_BUSY, "busy");
}

TEST(callbacks_come_before_the_destroy_method_at_the_heap_s_end_too)
{
  mcx_context context = make_carver(top);
  mcx_callback callback = {use_it, context, NULL};
  assert_ok(mcx_register_callback(heap, context, &callback));
  reopen_heap(0, 0);
  assert_int_equal(plan.destroys, 1);
}

static char *shut_block(mcx_context context)
{
  const size_t page = (size_t)sysconf(_SC_PAGESIZE);
  char *block = mcx_block_alloc(heap, context, 4 * page, page);
  assert_ok(mcx_block_protect(heap, context, block + page, 2 * page, true));
  return block + page;
}

TEST(protected_pages_are_reopened_before_anyone_else_gets_them)
{
  mcx_context context = make_carver(top);
  char *shut = plan.lie = shut_block(context);
  assert_no_chunk(mcx_alloc(heap, context, 8), MCX_BAD_KIND, "are inaccessible");
  assert_refused(mcx_block_protect(heap, context, shut + 16, 16, true), MCX_BAD_ARGUMENT,
                 "whole pages");
  kernel_refuses = true;
  assert_refused(mcx_delete(heap, context), MCX_NO_MEMORY, "accessible again");
  kernel_refuses = false;
  assert_ok(mcx_delete(heap, context));
  for (int i = 0; i < 1000; i++)
    filled(top, KIB, 1);

  for (int refuses = 0; refuses < 2; refuses++) { /* A small heap's memory serves the next one. */
    reopen_heap(0, 0);
    context = make_carver(top);
    shut_block(context);
    assert_jumps(mcx_delete(heap, context));
    kernel_refuses = refuses;
    assert_ok(mcx_heap_destroy(heap));
    kernel_refuses = false;
    heap = NULL;
    reopen_heap(0, 0);
    for (int i = 0; i < 1000; i++)
      filled(top, KIB, 1);
  }
}

TEST(bad_arguments_are_named)
{
  mcx_context context = make_carver(top), none = NULL;
  const mcx_methods partial = {.name = "Partial", .alloc = carve};
  char *block = mcx_block_alloc(heap, context, KIB, 0);
  assert_refused(mcx_create_custom(heap, top, "x", &partial, 0, &none), MCX_BAD_ARGUMENT,
                 "reset method");
  assert_no_chunk(mcx_get_state(heap, context, &partial), MCX_UNSUPPORTED,
                  "another kind, \"Carver\"");
  assert_no_chunk(mcx_block_alloc(heap, top, 8, 0), MCX_UNSUPPORTED, "built-in");
  assert_refused(mcx_set_power_of_two(heap, context, false), MCX_UNSUPPORTED, "not an AllocSet");
  assert_refused(mcx_block_end_chunks(heap, context, block, 2 * KIB), MCX_BAD_ARGUMENT,
                 "one block");
  assert_ok(mcx_block_free(heap, context, block));
  assert_refused(mcx_block_free(heap, context, block), MCX_BAD_ARGUMENT, "not a block");
  plan.fault = "a list is cut";
  assert_int_equal(mcx_heap_check(heap), MCX_BAD_KIND);
  assert_has(mcx_last_error(heap)->message, "a list is cut, in context \"mine\"");
  plan.fault = NULL;
}

static const char *last_cause(const mcx_self *self)
{
  assert_int_equal(mcx_free(self->heap, self->state), MCX_BAD_CHUNK);
  return mcx_last_error(self->heap)->cause;
}

static void *refuse_with_last_cause(const mcx_self *self, size_t size, int flags)
{
  (void)size, (void)flags;
  return mcx_refuse(self, MCX_NO_MEMORY, last_cause(self));
}

TEST(a_kind_may_quote_the_last_error)
{
  static const mcx_methods quoter = {
      .name = "Quoter", .alloc = refuse_with_last_cause, .reset = meddle, .check = last_cause};
  mcx_context context = NULL;
  assert_ok(mcx_create_custom(heap, top, "mine", &quoter, 0, &context));
  assert_null(mcx_alloc(heap, context, 8));
  assert_has(mcx_last_error(heap)->cause, "not a live chunk");
  assert_int_equal(mcx_heap_check(heap), MCX_BAD_KIND);
  assert_has(mcx_last_error(heap)->cause, "not a live chunk");
  assert_ok(mcx_delete(heap, context));
}

TEST(a_reused_slot_is_built_in_again)
{
  assert_ok(mcx_delete(heap, make_carver(top)));
  mcx_context context = NULL;
  assert_ok(mcx_create_allocset(heap, top, "plain", MCX_SMALL_SIZES, &context));
  assert_int_equal(info_of(context).kind, MCX_ALLOCSET);
  assert_ok(mcx_free(heap, filled(context, 8, 1)));
  assert_null(plan.freed);
}

TEST(debugging_builds_see_each_chunk)
{
  unsigned char *chunk = filled(make_carver(top), 20, 1);
#if MCX_ASAN
  assert_ptr_equal(__asan_region_is_poisoned(chunk, 21), chunk + 20);
#elif MCX_CHECKING
  chunk[opaque(20)] = 0;
  assert_refused(mcx_free(heap, chunk), MCX_OVERRUN, "\"mine\"");
#endif
  assert_ok(mcx_free(heap, chunk));
#if MCX_ASAN
  assert_true(__asan_address_is_poisoned(chunk));
#endif
}

int main(void)
{
  const struct CMUnitTest tests[] = {
      HEAP_TEST(a_bare_pointer_finds_its_context_anywhere_in_a_block),
      HEAP_TEST(misuse_never_reaches_a_method),
      HEAP_TEST(a_wrong_pointer_from_a_method_is_refused),
      HEAP_TEST(the_library_zeroes_aligns_and_moves),
      HEAP_TEST(limits_totals_and_reports_count_its_blocks),
      HEAP_TEST(a_secret_and_an_identifier_end_with_their_chunk),
      HEAP_TEST(a_call_back_into_its_own_context_is_refused),
      HEAP_TEST(a_method_may_leave_by_longjmp),
      HEAP_TEST(callbacks_come_before_the_destroy_method_at_the_heap_s_end_too),
      HEAP_TEST(protected_pages_are_reopened_before_anyone_else_gets_them),
      HEAP_TEST(bad_arguments_are_named),
      HEAP_TEST(a_kind_may_quote_the_last_error),
      HEAP_TEST(a_reused_slot_is_built_in_again),
      HEAP_TEST(debugging_builds_see_each_chunk),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
