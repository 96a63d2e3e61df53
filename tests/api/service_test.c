/* What a long-running service relies on: scale, resident memory and tight address space. */
#define _DEFAULT_SOURCE

#include "tests/api/support.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#define GIB ((size_t)1 << 30)
#define MILLION 1000000

/* A figure in KiB from a file of /proc, as bytes. */
static size_t proc_bytes(const char *path, const char *label)
{
  char line[256];
  size_t kib = 0;
  FILE *file = fopen(path, "r");
  assert_non_null(file);
  while (fgets(line, sizeof line, file) != NULL)
    if (strncmp(line, label, strlen(label)) == 0)
      kib = strtoul(line + strlen(label), NULL, 10);
  fclose(file);
  assert_true(kib > 0);
  return kib * KIB;
}

static size_t resident(void)
{
  return proc_bytes("/proc/self/smaps_rollup", "Anonymous:");
}

static size_t count_mappings(void)
{
  size_t lines = 0;
  FILE *file = fopen("/proc/self/maps", "r");
  assert_non_null(file);
  for (int c = fgetc(file); c != EOF; c = fgetc(file))
    lines += c == '\n';
  fclose(file);
  return lines;
}

TEST(the_default_heap_holds_five_gib_in_one_chunk)
{
  reopen_heap(0, 0);
  assert_int_equal(heap_info().max_bytes, 64 * GIB);
  assert_int_equal(heap_info().max_contexts, 4 * MILLION);
  const size_t before = resident();
  char *chunk = mcx_alloc_extended(heap, top, 5 * GIB, MCX_ALLOC_HUGE);
  assert_non_null(chunk);
  chunk[0] = chunk[5 * GIB - 1] = 1; /* NOLINT(clang-analyzer-core.NullDereference) */
  assert_ok(mcx_free(heap, chunk));
  assert_true(resident() < before + 64 * MIB);
}

TEST(five_hundred_heaps_are_small)
{
  static mcx_heap *heaps[500];
  const size_t mappings_before = count_mappings();
  const size_t before = resident();
  for (size_t i = 0; i < 500; i++) {
    mcx_context context = NULL;
    assert_ok(mcx_heap_create(NULL, &heaps[i]));
    assert_ok(mcx_create_allocset(heaps[i], NULL, "c", MCX_DEFAULT_SIZES, &context));
    assert_non_null(mcx_strdup(heaps[i], context, "touched"));
  }
  assert_true(resident() < before + 500 * (64 * KIB));
  assert_true(count_mappings() < mappings_before + (size_t)500 * 6);
  for (size_t i = 0; i < 500; i++)
    assert_ok(mcx_heap_destroy(heaps[i]));
  assert_true(resident() < before + MIB);
}

TEST(memory_goes_back_with_its_marks)
{
  reopen_heap(0, 0);
  const size_t before = resident();
  mcx_context small_blocks = make(MCX_SLAB, top, "small blocks");
  for (size_t i = 0; i < 128 * MIB / SLAB_CHUNK; i++)
    filled(small_blocks, SLAB_CHUNK, 1);
  for (size_t i = 0; i < 128 * MIB / 64; i++)
    filled(top, 64, 1);
  assert_true(resident() > before + 256 * MIB);
  assert_ok(mcx_reset(heap, top));
  assert_true(resident() < before + MCX_DEFAULT_RESERVE * 3 / 2);
  mcx_heap_trim(heap);
  assert_true(resident() < before + MIB);
}

static uint32_t next_random(void)
{
  static uint64_t seed = 1;
  seed = seed * 6364136223846793005U + 1442695040888963407U;
  return (uint32_t)(seed >> 33);
}

static void do_mixed_operations(size_t count)
{
  static mcx_context contexts[16];
  static void *chunks[16][256];
  for (size_t i = 0; i < count; i++) {
    const uint32_t owner = next_random() % 16, choice = next_random() % 1000;
    const size_t size = next_random() % (choice % 50 == 1 ? 100000 : 500);
    void **chunk = &chunks[owner][next_random() % 256];
    if (contexts[owner] == NULL || choice == 0) {
      if (contexts[owner] != NULL)
        assert_ok(mcx_delete(heap, contexts[owner]));
      contexts[owner] = make(owner % 4 == 0 ? MCX_GENERATION : MCX_ALLOCSET, top, "c");
      memset(chunks[owner], 0, sizeof chunks[owner]);
    } else if (*chunk == NULL) {
      *chunk = filled(contexts[owner], size, 1);
    } else if (choice < 200) {
      *chunk = mcx_realloc(heap, *chunk, size, 0);
      assert_non_null(*chunk);
    } else {
      assert_ok(mcx_free(heap, *chunk));
      *chunk = NULL;
    }
  }
}

TEST(resident_memory_is_flat_over_ten_million_operations)
{
  mcx_heap_set_reserve(heap, MIB); /* an adaptive one would follow the load's swings */
  do_mixed_operations(2 * (size_t)MILLION);
  const size_t warm = resident();
  do_mixed_operations(8 * (size_t)MILLION);
  assert_true(resident() < warm + 4 * MIB);
}

static void with_limit(int resource, size_t bytes, void (*work)(void))
{
  struct rlimit before;
  assert_int_equal(getrlimit(resource, &before), 0);
  const struct rlimit tight = {bytes, before.rlim_max};
  assert_int_equal(setrlimit(resource, &tight), 0);
  work();
  assert_int_equal(setrlimit(resource, &before), 0);
}

static void share_the_address_space(void)
{
  reopen_heap(0, 0);
  filled(top, 50 * MIB, 1);
  void *rest = malloc(600 * MIB);
  assert_non_null(rest);
  free(rest);
}

TEST(a_heap_leaves_room_under_an_address_limit)
{
  with_limit(RLIMIT_AS, GIB, share_the_address_space);
}

static void allocate_until_refused(void)
{
  for (void *chunk = NULL; (chunk = mcx_alloc(heap, top, 5000)) != NULL;)
    memset(chunk, 1, 5000);
}

/* RLIMIT_DATA makes the kernel refuse a commit, as strict overcommit does. */
TEST(a_refused_commit_is_out_of_memory)
{
  const size_t data = proc_bytes("/proc/self/status", "VmData:");
  with_limit(RLIMIT_DATA, data + 32 * MIB, allocate_until_refused);
  assert_error(MCX_NO_MEMORY, "kernel");
  assert_true(held_by(top, false) > 20 * MIB);
}

static bool count_lines(void *lines, const char *text, size_t length)
{
  *(size_t *)lines += text[length - 1] == '\n';
  return true;
}

static void count_call(void *calls)
{
  ++*(size_t *)calls;
}

/* A quadratic step would take hours here, so the test's time-out is what would report it. */
static void *handle_a_million_contexts(void *is_chain)
{
  static mcx_callback records[MILLION];
  static mcx_context current;
  mcx_context root = make_set(top, "root");
  size_t calls = 0, lines = 0;
  mcx_counters counters;
  mcx_rows rows;
  mcx_row row;
  current = root;
  mcx_watch_current(heap, &current);
  assert_ok(mcx_set_limit(heap, root, 2 * GIB));
  for (size_t i = 0; i < MILLION; i++) {
    assert_ok(mcx_create_allocset(heap, is_chain ? current : root, "c", MCX_SMALL_SIZES, &current));
    records[i] = (mcx_callback){count_call, &calls, NULL};
    assert_ok(mcx_register_callback(heap, current, &records[i]));
  }
  assert_int_equal(held_by(top, true), 16 * KIB + MILLION * KIB);
  assert_ok(mcx_count(heap, root, true, &counters));
  assert_int_equal(counters.blocks, MILLION + 1);
  assert_ok(mcx_write_stats(heap, root, NULL, count_lines, &lines));
  assert_int_equal(lines, 103);
  assert_ok(mcx_write_folded(heap, root, count_lines, &lines));
  assert_ok(mcx_rows_begin(heap, root, &rows));
  while (mcx_rows_next(&rows, &row))
    continue;
  assert_int_equal(row.level, is_chain ? MILLION + 1 : 2);
  assert_refused(mcx_delete(heap, root), MCX_IN_USE, "current");
  current = top;
  assert_ok(mcx_delete(heap, root));
  assert_int_equal(calls, MILLION);
  return NULL;
}

TEST(one_context_takes_a_million_callbacks)
{
  size_t calls = 0;
  mcx_callback *records = mcx_alloc_array(heap, top, MILLION, sizeof *records, 0);
  for (size_t i = 0; records != NULL && i < MILLION; i++) {
    records[i] = (mcx_callback){count_call, &calls, NULL};
    assert_ok(mcx_register_callback(heap, top, &records[i]));
  }
  assert_ok(mcx_reset(heap, top));
  assert_int_equal(calls, MILLION);
}

TEST(a_chain_and_a_fan_of_a_million_fit_a_small_stack)
{
  pthread_attr_t small_stack;
  pthread_t thread;
  reopen_heap(0, 0);
  assert_int_equal(pthread_attr_init(&small_stack), 0);
  assert_int_equal(pthread_attr_setstacksize(&small_stack, 256 * KIB), 0);
  for (int is_chain = 0; is_chain < 2; is_chain++) {
    void *arg = is_chain ? &thread : NULL;
    assert_int_equal(pthread_create(&thread, &small_stack, handle_a_million_contexts, arg), 0);
    assert_int_equal(pthread_join(thread, NULL), 0);
  }
  assert_int_equal(pthread_attr_destroy(&small_stack), 0);
}

int main(void)
{
  const struct CMUnitTest services[] = {
      HEAP_TEST(the_default_heap_holds_five_gib_in_one_chunk),
      HEAP_TEST(five_hundred_heaps_are_small),
      HEAP_TEST(memory_goes_back_with_its_marks),
      HEAP_TEST(resident_memory_is_flat_over_ten_million_operations),
      HEAP_TEST(a_heap_leaves_room_under_an_address_limit),
      HEAP_TEST(a_refused_commit_is_out_of_memory),
      HEAP_TEST(one_context_takes_a_million_callbacks),
      HEAP_TEST(a_chain_and_a_fan_of_a_million_fit_a_small_stack),
  };
  return cmocka_run_group_tests(services, NULL, NULL);
}
