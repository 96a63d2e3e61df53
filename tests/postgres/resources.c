/* Resident memory, address space, system calls and scale. These need a real Linux kernel. */
#define _GNU_SOURCE
#include "tests/postgres/support.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#define GIB (KIB * MIB)

enum { MILLION = 1000000, THREADS_AT_ONCE = 500, THREADS_IN_TURN = 2000 };
enum statm_field { MAPPED, RESIDENT };

static size_t process_bytes(enum statm_field field)
{
  char line[128] = "";
  FILE *const file = fopen("/proc/self/statm", "r");
  assert_non_null(file);
  assert_non_null(fgets(line, sizeof line, file));
  (void)fclose(file);
  const char *const number = field == MAPPED ? line : strchr(line, ' ');
  return strtoul(number, NULL, 10) * (size_t)sysconf(_SC_PAGESIZE);
}

static void write_bytes(MemoryContext context, size_t total)
{
  for (size_t done = 0; done < total; done += CHUNK_BYTES)
    ignore(filled_chunk(context, CHUNK_BYTES, 1));
}

static pthread_t start_on_small_stack(void *(*work)(void *), void *argument)
{
  pthread_attr_t attributes;
  pthread_t thread;
  assert_int_equal(pthread_attr_init(&attributes), 0);
  assert_int_equal(pthread_attr_setstacksize(&attributes, 256 * KIB), 0);
  assert_int_equal(pthread_create(&thread, &attributes, work, argument), 0);
  (void)pthread_attr_destroy(&attributes);
  return thread;
}

static void join(pthread_t thread)
{
  assert_int_equal(pthread_join(thread, NULL), 0);
}

TEST(default_heap_has_the_documented_bounds)
{
  mcx_heap_info info;
  mcx_heap_describe(MemoryContextHeap(), &info);
  assert_in_range(info.max_bytes, 64 * GIB - MIB, 64 * GIB);
  assert_true(info.max_contexts >= 4 * (size_t)MILLION);
}

TEST(five_gibibytes_can_be_allocated)
{
  char *const chunk = MemoryContextAllocHuge(subject, 5 * GIB);
  for (size_t offset = 0; offset < 5 * GIB; offset += GIB)
    chunk[offset + GIB - 1] = (char)(1 + offset / GIB);
  for (size_t offset = 0; offset < 5 * GIB; offset += GIB)
    assert_filled(chunk + offset + GIB - 1, 1, (int)(1 + offset / GIB));
  assert_true(held_by(subject) >= 5 * GIB);
  assert_true(MemoryContextContains(subject, MemoryContextAlloc(subject, 64 * KIB)));
  MemoryContextReset(subject);
  assert_int_equal(held_by(subject), 8 * KIB);
}

static atomic_int callbacks_run;

static void count_callback(void *unused)
{
  (void)unused;
  callbacks_run++;
}

static void *use_a_heap(void *barrier)
{
  MemoryContextInit();
  write_bytes(TopMemoryContext, 80 * KIB);
  on_reset(TopMemoryContext, count_callback, NULL);
  if (barrier != NULL)
    (void)pthread_barrier_wait(barrier);
  return NULL;
}

TEST(finished_threads_leave_nothing_behind)
{
  static pthread_t threads[THREADS_AT_ONCE];
  pthread_barrier_t all_have_heaps;
  assert_int_equal(pthread_barrier_init(&all_have_heaps, NULL, THREADS_AT_ONCE), 0);
  for (size_t i = 0; i < THREADS_AT_ONCE; i++)
    threads[i] = start_on_small_stack(use_a_heap, &all_have_heaps);
  for (size_t i = 0; i < THREADS_AT_ONCE; i++)
    join(threads[i]);
  (void)pthread_barrier_destroy(&all_have_heaps);
  for (size_t i = 0; i < THREADS_IN_TURN; i++)
    join(start_on_small_stack(use_a_heap, NULL));

  assert_int_equal(callbacks_run, THREADS_AT_ONCE + THREADS_IN_TURN);
  assert_in_range(process_bytes(RESIDENT), 0, 32 * MIB);
  MemoryContextInit();
  MemoryContextTrim(); /* with the spare heaps */
  MemoryContextShutdown();
  assert_in_range(process_bytes(MAPPED), 0, 8 * GIB);
}

TEST(free_pages_beyond_the_reserve_go_back)
{
  const size_t start = process_bytes(RESIDENT);
  MemoryContextSetReserve(MCX_DEFAULT_RESERVE);
  write_bytes(subject, 96 * MIB);
  assert_true(process_bytes(RESIDENT) >= start + 90 * MIB);
  MemoryContextReset(subject);
  /* Marks and page tables add up to a fifth to what is kept. */
  assert_in_range(process_bytes(RESIDENT), 0, start + 39 * MIB);
  MemoryContextSetReserve(8 * MIB);
  assert_in_range(process_bytes(RESIDENT), 0, start + 11 * MIB);
  MemoryContextTrim();
  assert_in_range(process_bytes(RESIDENT), 0, start + 2 * MIB);
}

/* From here on, any system call but exit_group kills the process. */
static bool forbid_system_calls(void)
{
  struct sock_filter rules[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_exit_group, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS)};
  const struct sock_fprog program = {.len = COUNT_OF(rules), .filter = rules};
  return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
         prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0;
}

static void fill_and_reset_without_the_kernel(void)
{
  for (int round = 0; round < 10; round++) {
    if (round == 5 && !forbid_system_calls()) {
      (void)fputs("no seccomp", stderr);
      return;
    }
    write_bytes(subject, 12 * MIB);
    write_bytes(create_subject(subject, "child"), MIB);
    MemoryContextReset(subject);
  }
}

TEST(loop_within_the_reserve_makes_no_system_call)
{
  if (strstr(expect_exit(fill_and_reset_without_the_kernel, 0), "no seccomp") != NULL)
    skip();
}

static uint64_t next_random(void)
{
  static uint64_t seed = 1;
  seed = seed * 6364136223846793005U + 1442695040888963407U;
  return seed >> 33;
}

enum { POOLS = 16, POOL_CHUNKS = 512 };
static struct pool {
  MemoryContext context;
  mcx_kind kind;
  void *chunks[POOL_CHUNKS];
} pools[POOLS];

static void clear_pool(struct pool *pool)
{
  memset(pool->chunks, 0, sizeof pool->chunks);
  if (pool->context != NULL && next_random() % 2 == 0) {
    MemoryContextReset(pool->context);
    return;
  }
  if (pool->context != NULL)
    MemoryContextDelete(pool->context);
  pool->kind = subject_kind = all_kinds[(pool - pools) % 4];
  pool->context = create_subject(subject, "pool");
}

static void do_mixed_operations(int count)
{
  for (int i = 0; i < count; i++) {
    struct pool *const pool = &pools[next_random() % POOLS];
    void **const chunk = &pool->chunks[next_random() % POOL_CHUNKS];
    const size_t any_size = 1 + next_random() % (next_random() % 256 == 0 ? 32 * KIB : 300);
    const size_t size = pool->kind == MCX_SLAB ? CHUNK_BYTES : any_size;
    if (pool->context == NULL || next_random() % 2000 == 0) {
      clear_pool(pool);
    } else if (*chunk == NULL || pool->kind == MCX_BUMP) {
      *chunk = filled_chunk(pool->context, size, 1);
    } else if (next_random() % 4 == 0) {
      *chunk = memset(repalloc(*chunk, size), 2, size);
    } else {
      pfree(*chunk);
      *chunk = NULL;
    }
  }
}

TEST(resident_memory_is_flat_over_ten_million_operations)
{
  /* A small reserve, so that it cannot hide a leak. */
  MemoryContextSetReserve(4 * MIB);
  do_mixed_operations(MILLION);
  const size_t settled = process_bytes(RESIDENT);
  do_mixed_operations(9 * MILLION);
  assert_in_range(process_bytes(RESIDENT), 0, settled + 8 * MIB);
}

static void *use_a_share(void *unused)
{
  MemoryContextInit();
  write_bytes(TopMemoryContext, MIB);
  return unused;
}

static void live_under_an_address_limit(void)
{
  assert_int_equal(setrlimit(RLIMIT_AS, &(struct rlimit){GIB, GIB}), 0);
  MemoryContextInit();
  write_bytes(TopMemoryContext, 32 * MIB);
  join(start_on_small_stack(use_a_share, NULL));
  void *const for_others = malloc(512 * MIB);
  ignore(for_others);
  assert_non_null(for_others);
  free(for_others);
  EXPECT_ERROR(ignore(palloc(MaxAllocSize)));
  assert_int_equal(caught.status, MCX_NO_MEMORY);
}

TEST(heap_takes_a_modest_share_under_ulimit_v)
{
  assert_contains(expect_exit(live_under_an_address_limit, 0), "Grand total");
}

/* RLIMIT_DATA makes the kernel refuse a commit, as strict overcommit does. */
static void meet_a_refused_commit(void)
{
  MemoryContextInit();
  assert_int_equal(setrlimit(RLIMIT_DATA, &(struct rlimit){128 * MIB, 128 * MIB}), 0);
  EXPECT_ERROR(write_bytes(TopMemoryContext, 256 * MIB));
  assert_int_equal(caught.status, MCX_NO_MEMORY);
  MemoryContextCheck(TopMemoryContext);
  MemoryContextResetOnly(TopMemoryContext);
  write_bytes(TopMemoryContext, 8 * MIB);
}

TEST(refused_commit_is_out_of_memory_and_no_signal)
{
  assert_contains(expect_exit(meet_a_refused_commit, 0), "Grand total");
}

/* Work that is quadratic in a million would outlast the test's time-out many times over. */
static void *build_measure_and_delete(void *is_chain)
{
  MemoryContextCounters sums;
  MemoryContextInit();
  MessageContext = AllocSetContextCreate(TopMemoryContext, "root", ALLOCSET_SMALL_SIZES);
  MemoryContextSetLimit(MessageContext, 2 * GIB);
  for (volatile int i = 0; i < MILLION; i++) {
    const MemoryContext parent = is_chain != NULL && i > 0 ? CurrentMemoryContext : MessageContext;
    MemoryContextSwitchTo(AllocSetContextCreate(parent, "node", ALLOCSET_SMALL_SIZES));
    /* Neither may walk up from the deepest context to learn that it is safe. */
    MemoryContextDelete(AllocSetContextCreate(parent, "passing", ALLOCSET_SMALL_SIZES));
    MemoryContextReset(CurrentMemoryContext);
  }
  MemoryContextMemConsumed(MessageContext, &sums);
  assert_int_equal(sums.nblocks, MILLION + 1);
  assert_int_equal(MemoryContextGetTotal(MessageContext), (MILLION + 1) * KIB);
  assert_int_equal(MemoryContextMemAllocated(TopMemoryContext, true), (MILLION + 17) * KIB);
  MemoryContextStats(MessageContext);
  MemoryContextCheck(MessageContext);
  MemoryContextResetChildren(MessageContext);

  EXPECT_ERROR(MemoryContextDelete(MessageContext));
  assert_int_equal(caught.status, MCX_IN_USE);
  MemoryContextSwitchTo(TopMemoryContext);
  MemoryContextDelete(MessageContext);
  assert_int_equal(MemoryContextMemAllocated(TopMemoryContext, true), 16 * KIB);
  return NULL;
}

static void run_chain(void)
{
  join(start_on_small_stack(build_measure_and_delete, "chain"));
}

static void run_fan(void)
{
  join(start_on_small_stack(build_measure_and_delete, NULL));
}

TEST(chain_of_a_million_contexts_fits_a_small_stack)
{
  assert_contains(expect_exit(run_chain, 0), " 999900 more child contexts");
}

TEST(fan_of_a_million_contexts_fits_a_small_stack)
{
  assert_contains(expect_exit(run_fan, 0), "\n  999900 more child contexts");
}

TEST(text_of_a_gibibyte_is_refused_with_its_cause)
{
  EXPECT_ERROR(ignore(psprintf("%*s", (int)MaxAllocSize, "")));
  assert_int_equal(caught.sqlerrcode, ERRCODE_PROGRAM_LIMIT_EXCEEDED);
  assert_string_equal(caught.message, "out of memory");
  assert_contains(caught.detail, "psprintf: the text would be longer than MaxAllocSize");
}

int main(void)
{
  const struct CMUnitTest resources[] = {
      WITH_HEAP(default_heap_has_the_documented_bounds),
      IN_ANY_SIZE_KINDS(five_gibibytes_can_be_allocated),
      WITH_HEAP(text_of_a_gibibyte_is_refused_with_its_cause),
      IN_ALL_KINDS(free_pages_beyond_the_reserve_go_back),
      IN_ALL_KINDS(loop_within_the_reserve_makes_no_system_call),
      WITH_HEAP(resident_memory_is_flat_over_ten_million_operations),
      WITHOUT_HEAP(heap_takes_a_modest_share_under_ulimit_v),
      WITHOUT_HEAP(refused_commit_is_out_of_memory_and_no_signal),
      WITHOUT_HEAP(chain_of_a_million_contexts_fits_a_small_stack),
      WITHOUT_HEAP(fan_of_a_million_contexts_fits_a_small_stack),
      WITHOUT_HEAP(finished_threads_leave_nothing_behind),
  };
  test_bounds = (mcx_heap_options){0};
  return cmocka_run_group_tests(resources, NULL, NULL) != 0;
}
