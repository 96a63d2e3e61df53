/* Threads and fork. Workers only record what they see, as cmocka's assertions are for one thread. */
#define _POSIX_C_SOURCE 200809L
#include "tests/postgres/support.h"

#include <pthread.h>
#include <stdatomic.h>

enum { WORKERS = 8, ROUNDS = 200 };

static atomic_int successes;

static int successes_of(size_t workers, void *(*work)(void *), void *argument)
{
  pthread_t threads[WORKERS];
  successes = 0;
  for (size_t i = 0; i < workers; i++)
    assert_int_equal(pthread_create(&threads[i], NULL, work, argument), 0);
  for (size_t i = 0; i < workers; i++)
    assert_int_equal(pthread_join(threads[i], NULL), 0);
  return successes;
}

static void count_success(void *unused)
{
  (void)unused;
  successes++;
}

static void *start_without_a_heap(void *unused)
{
  EXPECT_ERROR(ignore(palloc(1)));
  successes += strstr(caught.message, "before MemoryContextInit()") != NULL &&
               CurrentMemoryContext == NULL && CacheMemoryContext == NULL && CritSectionCount == 0;
  return unused;
}

TEST(new_thread_inherits_nothing)
{
  CacheMemoryContext = subject;
  START_CRIT_SECTION();
  assert_int_equal(successes_of(1, start_without_a_heap, NULL), 1);
  END_CRIT_SECTION();
}

static bool serve_request(int round)
{
  const MemoryContext request = create_subject(TopMemoryContext, "request");
  MemoryContextSetLimit(request, 64 * KIB);
  const char *const text = psprintf("%p %d", (void *)&caught, round);
  (void)fill_up(request);
  EXPECT_ERROR(elog(ERROR, "%s", text));
  MemoryContextDelete(request);
  return strcmp(caught.message, text) == 0;
}

static void *serve_requests(void *unused)
{
  MemoryContextInitWith(&test_bounds);
  for (int round = 0; round < ROUNDS; round++)
    successes += serve_request(round);
  MemoryContextCheck(TopMemoryContext);
  return unused;
}

TEST(threads_work_side_by_side)
{
  assert_int_equal(successes_of(WORKERS, serve_requests, NULL), WORKERS * ROUNDS);
}

static void *return_with_callbacks(void *unused)
{
  MemoryContextInitWith(&test_bounds);
  on_reset(TopMemoryContext, count_success, NULL);
  on_reset(create_subject(NULL, "another root"), count_success, NULL);
  return unused;
}

TEST(thread_exit_runs_callbacks)
{
  assert_int_equal(successes_of(WORKERS, return_with_callbacks, NULL), 2 * WORKERS);
}

static void exit_thread(void *unused)
{
  START_CRIT_SECTION();
  pthread_exit(unused);
}

static void allocate_and_count(void *unused)
{
  pfree(palloc(1));
  count_success(unused);
}

static void *exit_from_deep_inside(void *unused)
{
  MemoryContextInitWith(&test_bounds);
  MessageContext = create_subject(TopMemoryContext, "message");
  on_reset(MessageContext, allocate_and_count, NULL);
  on_reset(MessageContext, exit_thread, NULL);
  EXPECT_ERROR(MemoryContextDelete(MessageContext));
  return unused;
}

TEST(thread_can_exit_inside_a_try_a_callback_and_a_critical_section)
{
  assert_int_equal(successes_of(1, exit_from_deep_inside, NULL), 1);
}

static pthread_key_t early_key, late_key;

static void read_state(void *text)
{
  successes += strcmp(text, "state") == 0;
}

/* This one also uses the heap, and asks for a second round. */
static void read_state_twice(void *text)
{
  read_state(text);
  if (GetMemoryChunkContext(text) == TopMemoryContext)
    (void)pthread_setspecific(early_key, MemoryContextStrdup(create_subject(NULL, "late"), text));
}

static void *leave_state_to_destructors(void *unused)
{
  MemoryContextInitWith(&test_bounds);
  on_reset(TopMemoryContext, allocate_and_count, NULL);
  (void)pthread_setspecific(early_key, pstrdup("state"));
  (void)pthread_setspecific(late_key, pstrdup("state"));
  PG_TRY();
  elog(ERROR, "%1000s", "left pending");
  PG_CATCH();
  PG_END_TRY();
  return unused;
}

TEST(other_destructors_read_the_heap_whichever_key_came_first)
{
  assert_int_equal(pthread_key_create(&late_key, read_state_twice), 0);
  assert_int_equal(successes_of(1, leave_state_to_destructors, NULL), 4);
}

/* Its heap has the same shape as the caller's, so only the handle's stamp tells them apart. */
static void *try_what_is_not_mine(void *chunk)
{
  MemoryContextInitWith(&test_bounds);
  ignore(MemoryContextAlloc(create_subject(TopMemoryContext, "twin"), CHUNK_BYTES));
  EXPECT_ERROR(pfree(chunk));
  successes += caught.status == MCX_BAD_CHUNK;
  EXPECT_ERROR(ignore(MemoryContextAlloc(subject, CHUNK_BYTES)));
  successes += caught.status == MCX_BAD_CONTEXT;
  EXPECT_ERROR(MemoryContextReset(subject));
  successes += caught.status == MCX_BAD_CONTEXT;
  return NULL;
}

TEST(another_threads_pointer_and_handle_are_refused)
{
  void *const chunk = filled_chunk(subject, CHUNK_BYTES, 1);
  assert_int_equal(successes_of(WORKERS, try_what_is_not_mine, chunk), 3 * WORKERS);
  assert_true(MemoryContextContains(subject, chunk));
  assert_filled(chunk, CHUNK_BYTES, 1);
}

static struct {
  pthread_mutex_t lock;
  mcx_heap *heap;
  mcx_context context;
  int *count;
} shared = {.lock = PTHREAD_MUTEX_INITIALIZER};

static void *replace_the_shared_chunk(void *unused)
{
  for (int round = 0; round < ROUNDS; round++) {
    (void)pthread_mutex_lock(&shared.lock);
    int *const next = mcx_alloc(shared.heap, shared.context, sizeof *next);
    *next = *shared.count + 1;
    successes += mcx_free(shared.heap, shared.count) == MCX_OK;
    shared.count = next;
    (void)pthread_mutex_unlock(&shared.lock);
  }
  return unused;
}

TEST(explicit_heap_passes_between_threads_under_a_lock)
{
  assert_int_equal(mcx_heap_create(&test_bounds, &shared.heap), MCX_OK);
  assert_int_equal(
      mcx_create_allocset(shared.heap, NULL, "shared", MCX_SMALL_SIZES, &shared.context), MCX_OK);
  shared.count = mcx_alloc_extended(shared.heap, shared.context, sizeof(int), MCX_ALLOC_ZERO);
  assert_int_equal(successes_of(WORKERS, replace_the_shared_chunk, NULL), WORKERS * ROUNDS);
  assert_int_equal(*shared.count, WORKERS * ROUNDS);
  assert_int_equal(mcx_heap_check(shared.heap), MCX_OK);
  assert_int_equal(mcx_heap_destroy(shared.heap), MCX_OK);
}

static void *inherited_chunk;

static void carry_on_in_the_child(void)
{
  assert_filled(inherited_chunk, CHUNK_BYTES, 1);
  memset(inherited_chunk, 2, CHUNK_BYTES);
  for (int i = 0; i < 10000; i++)
    ignore(filled_chunk(subject, CHUNK_BYTES, 2));
  MemoryContextDelete(subject);
  MemoryContextTrim();
  MemoryContextCheck(TopMemoryContext);
  MemoryContextShutdown();
  MemoryContextInitWith(&test_bounds);
  elog(LOG, "%s", pstrdup("child finished"));
}

TEST(forked_child_uses_its_own_copy)
{
  inherited_chunk = filled_chunk(subject, CHUNK_BYTES, 1);
  assert_contains(expect_exit(carry_on_in_the_child, 0), "child finished");
  assert_true(MemoryContextContains(subject, inherited_chunk));
  assert_filled(inherited_chunk, CHUNK_BYTES, 1);
}

int main(void)
{
  const struct CMUnitTest threads[] = {
      IN_ALL_KINDS(forked_child_uses_its_own_copy),
      WITH_HEAP(new_thread_inherits_nothing),
      IN_ALL_KINDS(threads_work_side_by_side),
      WITH_HEAP(thread_exit_runs_callbacks),
      WITH_HEAP(other_destructors_read_the_heap_whichever_key_came_first),
      WITH_HEAP(thread_can_exit_inside_a_try_a_callback_and_a_critical_section),
      IN_ALL_KINDS(another_threads_pointer_and_handle_are_refused),
      WITHOUT_HEAP(explicit_heap_passes_between_threads_under_a_lock),
  };
  if (pthread_key_create(&early_key, read_state) != 0)
    return 1;
  return cmocka_run_group_tests(threads, NULL, NULL) != 0;
}
