/* The trace reader: what it accepts, what it makes of it, and how it refuses the rest. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>
#include <zlib.h>

#include "tools/trace/trace.h"

#define ROOT "set 1 0 0 8192 8192 root\n"

static struct trace read_bytes(const void *bytes, size_t size)
{
  struct trace trace;
  struct trace_error error;
  if (!trace_read_memory(bytes, size, &trace, &error))
    fail_msg("line %zu: %s", error.line, error.message);
  return trace;
}

static struct trace read_text(const char *text)
{
  return read_bytes(text, strlen(text));
}

static void assert_refused(const void *bytes, size_t size, size_t line, const char *cause)
{
  struct trace trace;
  struct trace_error error;
  if (trace_read_memory(bytes, size, &trace, &error))
    fail_msg("accepted, in place of: %s", cause);
  if (error.cause != TRACE_BAD_INPUT || error.line != line || !strstr(error.message, cause))
    fail_msg("expected line %zu: %s; got line %zu: %s", line, cause, error.line, error.message);
}

static void reads_fields_and_names(void **state)
{
  (void)state;
  struct trace trace = read_text("generation 9 0 1024 2048 4096 two  words; \xC3\xA9 7\n"
                                 "slab 5 9 8192 40\n"
                                 "alloc 18446744073709551615 5 40\n");
  assert_int_equal(trace.op_count, 3);
  assert_int_equal(trace.ops[0].code, TRACE_GENERATION);
  assert_memory_equal(trace.creations[0].sizes, ((size_t[]){1024, 2048, 4096}), 3 * sizeof(size_t));
  assert_string_equal(trace.creations[0].name, "two  words; \xC3\xA9 7");
  assert_string_equal(trace.creations[1].name, "");
  assert_int_equal(trace.ops[1].parent, trace.ops[0].context);
  assert_int_equal(trace.ops[2].context, trace.ops[1].context);
  assert_int_equal(trace.ops[2].size, 40);
  assert_int_equal(trace.chunk_slots, 2);
  trace_release(&trace);
}

static void accepts_every_way_of_saving_text(void **state)
{
  (void)state;
  static const struct {
    const char *text;
    uint32_t second_line;
  } forms[] = {
      {ROOT "alloc 1 1 10", 2},
      {"set 1 0 0 8192 8192 root\r\nalloc 1 1 10\r\n", 2},
      {"set 1 0 0 8192 8192 root\ralloc 1 1 10\r", 2},
      {"\xEF\xBB\xBF" ROOT "\xEF\xBB\xBF"
       "alloc 1 1 10\n",
       2},
      {"\n" ROOT " \t\r\n\r\nalloc 1 1 10\n\n", 5},
      {"  set\t1  0 0 8192 8192\troot \t\n\talloc 1 1 010 \n", 2},
  };
  for (size_t i = 0; i < sizeof forms / sizeof *forms; i++) {
    struct trace trace = read_text(forms[i].text);
    assert_int_equal(trace.op_count, 2);
    assert_string_equal(trace.creations[0].name, "root");
    assert_int_equal(trace.ops[1].size, 10);
    assert_int_equal(trace.ops[1].line, forms[i].second_line);
    trace_release(&trace);
  }
}

static void names_the_line_and_the_cause(void **state)
{
  (void)state;
  static const struct {
    const char *text;
    size_t line;
    const char *cause;
  } cases[] = {
    {ROOT "\r\nallo 1 1 8", 3, "unknown operation \"allo\""},
    {"\x1B[2J", 1, "\"\\x1B[2J\""},
    {"0123456789012345678901234567890123456789x", 1, "789...\""},
    {ROOT "alloc 1 1", 2, "too few fields: expected \"alloc K C SIZE\""},
    {ROOT "reset 1 1", 2, "too many fields"},
    {ROOT "alloc 1 1 -8", 2, "\"-8\" is not a number"},
    {ROOT "alloc 1 1 1,024", 2, "\"1,024\" is not a number"},
    {ROOT "alloc 1 1 18446744073709551616", 2, "too large"},
    {ROOT "alloc 0 1 8", 2, "chunks are numbered from 1"},
    {"delete 0", 1, "contexts are numbered from 1"},
    {ROOT ROOT, 2, "context 1 is still live"},
    {"set 1 1 0 8192 8192 own parent", 1, "context 1 is not live"},
    {ROOT "alloc 4 1 8\nalloc 4 1 8", 3, "chunk 4 is still live"},
    {ROOT "alloc 4 1 8\nfree 4\nfree 4", 4, "chunk 4 is not live"},
    {ROOT "alloc 4 1 8\nreset 1\nrealloc 4 9", 4, "chunk 4 is not live"},
    {ROOT "alloc 4 1 8\nrealloc 4 99 5\nfree 5\nfree 4", 5, "chunk 4 is not live"},
    {ROOT "alloc 4 1 8\nalloc 5 1 8\nrealloc 4 99 5", 4, "chunk 5 is still live"},
    {ROOT "delete 1\nalloc 1 1 8", 3, "context 1 is not live"},
    {ROOT "bump 2 1 0 8192 8192 b\nparent 1 2", 3, "context 1 would become its own ancestor"},
    {ROOT "parent 1 1", 2, "its own ancestor"},
#if SIZE_MAX > UINT32_MAX
    {ROOT "alloc 1 1 18446744073709551615\nalloc 2 1 1", 3, "more than the address space"},
#endif
  };
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
    assert_refused(cases[i].text, strlen(cases[i].text), cases[i].line, cases[i].cause);
  assert_refused("\xFF\xFEs\0e\0t\0", 8, 1, "UTF-16");

  const size_t too_long = (1 << 20) + 1;
  char *const line = test_malloc(too_long);
  memset(line, 'x', too_long);
  assert_refused(line, too_long, 1, "longer than 1 MiB");
  test_free(line);
}

static void knows_what_each_clearing_releases(void **state)
{
  (void)state;
  static const struct {
    const char *line;
    uint32_t victims;
    bool keeps_itself, keeps_descendants;
  } cases[] = {
      {"reset 2", 3, true, false},          {"resetonly 2", 1, true, true},
      {"resetchildren 2", 2, true, true},   {"delete 2", 3, false, false},
      {"deletechildren 2", 2, true, false},
  };
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
    for (int probed = 2; probed <= 4; probed++) {
      char text[512];
      /* Context 4 joins the subtree, and 5 leaves it. */
      snprintf(text, sizeof text,
               ROOT "set 2 1 0 8192 8192\nset 3 2 0 8192 8192\nset 4 1 0 8192 8192\n"
                    "set 5 3 0 8192 8192\nparent 4 3\nparent 5 0\n"
                    "alloc 1 1 1\nalloc 2 2 2\nalloc 3 3 4\nalloc 4 4 8\nalloc 5 5 16\n"
                    "%s\nfree 1\nfree 5\nalloc 9 %d 0\n",
               cases[i].line, probed);
      if (probed == 2 ? cases[i].keeps_itself : cases[i].keeps_descendants) {
        struct trace trace = read_text(text);
        assert_int_equal(trace.ops[12].victim_count, cases[i].victims);
        assert_int_equal(trace.peak_requested, 31);
        trace_release(&trace);
      } else {
        assert_refused(text, strlen(text), 16, "is not live");
      }
    }
  }
}

static size_t gzip(const char *text, unsigned char *packed, size_t capacity)
{
  z_stream stream = {.next_in = (unsigned char *)text,
                     .avail_in = (uInt)strlen(text),
                     .next_out = packed,
                     .avail_out = (uInt)capacity};
  assert_int_equal(deflateInit2(&stream, 1, Z_DEFLATED, 16 + MAX_WBITS, 8, Z_DEFAULT_STRATEGY), 0);
  assert_int_equal(deflate(&stream, Z_FINISH), Z_STREAM_END);
  deflateEnd(&stream);
  return stream.total_out;
}

static void reads_joined_gzip_files_and_refuses_broken_ones(void **state)
{
  (void)state;
  unsigned char packed[256];
  const size_t first = gzip(ROOT "alloc 1 1 1", packed, sizeof packed);
  const size_t both = first + gzip("0\nfree 1\n", packed + first, sizeof packed - first);
  struct trace trace = read_bytes(packed, both);
  assert_int_equal(trace.op_count, 3);
  assert_int_equal(trace.peak_requested, 10);
  trace_release(&trace);

  assert_refused(packed, both - 1, 4, "cut short");
  packed[first - 5] ^= 1;
  assert_refused(packed, both, 0, "gzip data is damaged: incorrect data check");
}

static void follows_a_deep_chain(void **state)
{
  (void)state;
  enum { DEPTH = 100000, LINE_BYTES = 64 };
  char *const text = test_malloc((size_t)DEPTH * LINE_BYTES);
  char *end = text;
  for (int i = 1; i <= DEPTH; i++)
    end += sprintf(end, "set %d %d 0 1024 1024\nalloc %d %d 1\n", i, i - 1, i, i);
  sprintf(end, "delete 1\n");
  struct trace trace = read_text(text);
  assert_int_equal(trace.ops[trace.op_count - 1].victim_count, DEPTH);
  trace_release(&trace);
  test_free(text);
}

int main(void)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(reads_fields_and_names),
      cmocka_unit_test(accepts_every_way_of_saving_text),
      cmocka_unit_test(names_the_line_and_the_cause),
      cmocka_unit_test(knows_what_each_clearing_releases),
      cmocka_unit_test(reads_joined_gzip_files_and_refuses_broken_ones),
      cmocka_unit_test(follows_a_deep_chain),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
