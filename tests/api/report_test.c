/* Statistics, snapshots and the row iterator. */
#include "tests/api/support.h"

TEST(statistics_have_a_format_per_kind)
{
  make(MCX_BUMP, top, "b");
  make(MCX_GENERATION, make(MCX_SLAB, top, "s"), "g");
  assert_ok(mcx_set_ident(heap, top, "two\nlines"));
  assert_ok(mcx_write_stats(heap, top, NULL, collect, NULL));
  assert_string_equal(output,
                      "top: 8192 total in 1 blocks; 8192 free (0 chunks); 0 used: two lines\n"
                      "  s: 0 total in 0 blocks; 0 empty blocks; 0 free (0 chunks); 0 used\n"
                      "    g: 8192 total in 1 blocks (0 chunks); 8192 free (0 chunks); 0 used\n"
                      "  b: 8192 total in 1 blocks; 8192 free; 0 used\n"
                      "Grand total: 24576 bytes in 3 blocks; 24576 free (0 chunks); 0 used\n");
}

TEST(counters_follow_chunks)
{
  for (mcx_kind kind = MCX_ALLOCSET; kind <= MCX_SLAB; kind++) {
    mcx_context context = make(kind, top, "c");
    void *first = filled(context, SLAB_CHUNK, 1);
    mcx_counters before, after;
    mcx_chunk_info chunk;
    filled(context, SLAB_CHUNK, 2);
    assert_ok(mcx_chunk_describe(heap, first, &chunk));
    assert_ok(mcx_count(heap, context, false, &before));
    assert_ok(mcx_free(heap, first));
    assert_ok(mcx_count(heap, context, false, &after));
    assert_int_equal(after.blocks, 1);
    assert_int_equal(after.free_chunks, before.free_chunks + 1);
    assert_int_equal(after.free_bytes - before.free_bytes,
                     kind == MCX_GENERATION ? 0 : chunk.space);
  }
}

TEST(omitted_contexts_are_summed_up)
{
  const mcx_stats_options indented = {1, 1, false}, logged = {1, 1, true};
  make_set(make_set(top, "hidden"), "hidden too");
  make_set(make_set(top, "shown"), "too deep");
  assert_ok(mcx_write_stats(heap, top, &indented, collect, NULL));
  assert_string_equal(
      output, "top: 8192 total in 1 blocks; 8192 free (0 chunks); 0 used\n"
              "  shown: 8192 total in 1 blocks; 8192 free (0 chunks); 0 used\n"
              "    1 more child contexts containing 8192 total in 1 blocks; 8192 free (0 chunks); "
              "0 used\n"
              "  2 more child contexts containing 16384 total in 2 blocks; 16384 free (0 chunks); "
              "0 used\n"
              "Grand total: 40960 bytes in 5 blocks; 40960 free (0 chunks); 0 used\n");
  clear_output();
  assert_ok(mcx_write_stats(heap, top, &logged, collect, NULL));
  assert_has(output, "\nlevel: 2; shown: ");
  assert_has(output, "\nlevel: 1; 2 more child");
  assert_has(output, "\nGrand total");
}

TEST(a_long_ident_is_cut_between_characters)
{
  char ident[104];
  memset(ident, 'x', 99);
  memcpy(ident + 99, "\xc3\xa9yz", 5);
  assert_ok(mcx_set_ident(heap, top, ident));
  assert_ok(mcx_set_ident(heap, make_set(top, "dynahash"), "table"));
  assert_ok(mcx_write_stats(heap, top, NULL, collect, NULL));
  assert_has(output, "xx...\n  table: 8192 total in 1 blocks; 8192 free (0 chunks); 0 used\n");
}

static const char awkward[] = "a\"b\\c;d\n\xc3\xa9\xff\xed\xa0\x80%s";
#define REPLACED "\xef\xbf\xbd"

TEST(json_escapes_any_name)
{
  assert_ok(mcx_set_ident(heap, make(MCX_SLAB, top, awkward), "\t"));
  assert_ok(mcx_write_json(heap, top, collect, NULL));
  assert_string_equal(
      output,
      "[\n{\"id\": 1, \"parent\": null, \"level\": 1, \"name\": \"top\", \"ident\": null, "
      "\"type\": \"AllocSet\", \"total_bytes\": 8192, \"total_nblocks\": 1, \"free_bytes\": 8192, "
      "\"free_chunks\": 0, \"used_bytes\": 0},\n"
      "{\"id\": 2, \"parent\": 1, \"level\": 2, \"name\": "
      "\"a\\\"b\\\\c;d\\u000a\xc3\xa9" REPLACED REPLACED REPLACED REPLACED "%s\", "
      "\"ident\": \"\\u0009\", \"type\": \"Slab\", \"total_bytes\": 0, \"total_nblocks\": 0, "
      "\"free_bytes\": 0, \"free_chunks\": 0, \"used_bytes\": 0}\n]\n");
}

TEST(folded_stacks_keep_their_separators)
{
  make_set(make_set(top, ""), "\xef\xbf\xbe\xef\xbf\xbf\xef\xbf\xbc");
  make_set(make_set(top, "a;b\n"), "leaf 12");
  assert_ok(mcx_write_folded(heap, top, collect, NULL));
  assert_string_equal(output, "top 8192\ntop;a:b  8192\ntop;a:b ;leaf_12 8192\ntop;(unnamed) 8192\n"
                              "top;(unnamed);" REPLACED REPLACED "\xef\xbf\xbc 8192\n");
}

TEST(a_message_survives_a_long_name)
{
  static char name[5000];
  memset(name, 'n', sizeof name - 1);
  mcx_context context = make_set(top, name);
  assert_refused(mcx_set_parent(heap, context, context), MCX_CYCLE, "nnn...\"");
  assert_string_equal(mcx_last_error(heap)->function, "mcx_set_parent");
  assert_string_equal(mcx_last_error(heap)->cause,
                      mcx_last_error(heap)->message + strlen("mcx_set_parent: "));
  assert_ok(mcx_write_stats(heap, context, NULL, collect, NULL));
  assert_has(output, name);
}

TEST(rows_come_breadth_first_with_paths)
{
  make(MCX_BUMP, make_set(top, "older"), "grandchild");
  assert_ok(mcx_set_ident(heap, make_set(top, "newer"), "ident"));
  const char *const names[] = {"top", "newer", "older", "grandchild"};
  const uint32_t levels[] = {1, 2, 2, 3}, last_path[] = {1, 3, 4};
  uint32_t path[3];
  mcx_rows rows;
  mcx_row row;
  assert_ok(mcx_rows_begin(heap, top, &rows));
  for (uint32_t i = 0; i < 4; i++) {
    assert_true(mcx_rows_next(&rows, &row));
    assert_string_equal(row.name, names[i]);
    assert_int_equal(row.id, i + 1);
    assert_int_equal(row.level, levels[i]);
    assert_int_equal(row.ident_length, i == 1 ? 5 : 0);
    assert_int_equal(row.total_bytes, 8192);
    make_set(row.context, "not listed");
  }
  assert_string_equal(row.type, "Bump");
  assert_refused(mcx_rows_path(&rows, &row, path, 2), MCX_BAD_SIZE, "mcx_rows_path: ");
  assert_ok(mcx_rows_path(&rows, &row, path, 3));
  assert_memory_equal(path, last_path, sizeof path);
  assert_false(mcx_rows_next(&rows, &row));
  assert_ok(rows.status);
}

static bool delete_children(void *arg, const char *text, size_t length)
{
  (void)arg, (void)text, (void)length;
  return mcx_delete_children(heap, top) == MCX_OK;
}

static bool give_up(void *arg, const char *text, size_t length)
{
  (void)arg, (void)text, (void)length;
  return false;
}

TEST(a_report_stops_when_it_must)
{
  mcx_rows rows;
  mcx_row row;
  assert_refused(mcx_write_json(heap, top, give_up, NULL), MCX_WRITE_FAILED, "mcx_write_json: ");
  assert_refused(mcx_write_json(heap, top, NULL, NULL), MCX_BAD_ARGUMENT, "writer");
  make_set(top, "child");
  assert_refused(mcx_write_stats(heap, top, NULL, delete_children, NULL), MCX_BUSY, "changed");
  make_set(top, "child");
  assert_refused(mcx_write_folded(heap, top, delete_children, NULL), MCX_BUSY, "changed");
  make_set(top, "child");
  assert_ok(mcx_rows_begin(heap, top, &rows));
  assert_ok(mcx_reset(heap, top));
  assert_false(mcx_rows_next(&rows, &row));
  assert_refused(rows.status, MCX_BUSY, "mcx_rows_next: ");
}

enum { LONG_LABEL = 2000, IDENT_AT = 16 };
enum ending { FREE, RESET, SHRINK, REPLACE, REUSE, DELETE, ENDINGS, END_ANOTHER = ENDINGS };

static struct {
  enum ending ending;
  mcx_context labelled, holder;
  char *label;
  size_t pieces;
} meddler;

/* After the first piece of a long line, it ends the label and leaves other text in its place. */
static bool meddle(void *arg, const char *text, size_t length)
{
  (void)arg;
  assert_null(memchr(text, '!', length));
  if (memchr(text, '\n', length) != NULL || meddler.pieces++ != 0)
    return true;
  if (meddler.ending == END_ANOTHER)
    return mcx_set_ident(heap, meddler.holder, NULL) == MCX_OK;
  memset(meddler.label, '!', LONG_LABEL - 1);
  if (meddler.ending == FREE || meddler.ending == REUSE)
    assert_ok(mcx_free(heap, meddler.label));
  if (meddler.ending == REUSE) {
    char *const shorter = mcx_alloc_extended(heap, meddler.holder, LONG_LABEL, MCX_ALLOC_ZERO);
    memset(shorter, '!', LONG_LABEL / 2);
    assert_ok(mcx_set_ident(heap, meddler.labelled, shorter + IDENT_AT));
  }
  if (meddler.ending == RESET)
    assert_ok(mcx_reset_only(heap, meddler.holder));
  if (meddler.ending == SHRINK)
    assert_non_null(mcx_realloc(heap, meddler.label, 8, 0));
  if (meddler.ending == REPLACE)
    assert_ok(mcx_set_ident(heap, meddler.labelled, "new"));
  if (meddler.ending == DELETE)
    assert_ok(mcx_delete(heap, meddler.holder));
  return true;
}

/* A hash table goes by its ident, which every format then shows in full. */
static mcx_status report_with_meddler(int format, enum ending ending)
{
  meddler.ending = ending;
  meddler.pieces = 0;
  meddler.holder = make(MCX_GENERATION, top, "holder");
  meddler.label = mcx_alloc_extended(heap, meddler.holder, LONG_LABEL, MCX_ALLOC_ZERO);
  memset(meddler.label, 'a', LONG_LABEL - 1);
  meddler.labelled = make_set(meddler.holder, ending == DELETE ? meddler.label : "dynahash");
  assert_ok(
      mcx_set_ident(heap, meddler.labelled, ending == DELETE ? NULL : meddler.label + IDENT_AT));
  assert_ok(mcx_set_ident(heap, meddler.holder, "another"));
  return format == 0   ? mcx_write_stats(heap, meddler.labelled, NULL, meddle, NULL)
         : format == 1 ? mcx_write_json(heap, meddler.labelled, meddle, NULL)
                       : mcx_write_folded(heap, meddler.labelled, meddle, NULL);
}

TEST(a_report_reads_no_label_that_its_writer_has_ended)
{
  for (int format = 0; format < 3; format++) {
    for (enum ending ending = FREE; ending < ENDINGS; ending++)
      assert_refused(report_with_meddler(format, ending), MCX_BUSY,
                     ending == DELETE ? "changed" : "ident");
    assert_ok(report_with_meddler(format, END_ANOTHER));
    assert_true(meddler.pieces > 1);
  }
}

int run_report_tests(void)
{
  const struct CMUnitTest reports[] = {
      HEAP_TEST(statistics_have_a_format_per_kind),
      HEAP_TEST(counters_follow_chunks),
      HEAP_TEST(omitted_contexts_are_summed_up),
      HEAP_TEST(a_long_ident_is_cut_between_characters),
      HEAP_TEST(json_escapes_any_name),
      HEAP_TEST(folded_stacks_keep_their_separators),
      HEAP_TEST(a_message_survives_a_long_name),
      HEAP_TEST(rows_come_breadth_first_with_paths),
      HEAP_TEST(a_report_stops_when_it_must),
      HEAP_TEST(a_report_reads_no_label_that_its_writer_has_ended),
  };
  return cmocka_run_group_tests(reports, NULL, NULL);
}
