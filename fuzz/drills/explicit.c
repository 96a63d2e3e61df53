/* Drills on the mcx_ API. */
#define _POSIX_C_SOURCE 200809L
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

#include "fuzz/drills/drills.h"
#include "fuzz/mismatch.h"
#include "fuzz/session/system.h"
#include "memctx/memctx.h"

enum { LARGEST_BUFFER = 1 << 17, SURELY_ENOUGH = 1 << 16 };

struct fixture {
  mcx_heap *heap;
  mcx_context root;
};

static struct fixture make_fixture(unsigned kind)
{
  struct fixture made;
  CHECK(mcx_heap_create(&(mcx_heap_options){.max_bytes = 1 << 20}, &made.heap) == MCX_OK);
  CHECK((kind % 3 == 0 ? mcx_create_allocset
         : kind % 3 == 1
             ? mcx_create_generation
             : mcx_create_bump)(made.heap, NULL, "drill", MCX_SMALL_SIZES, &made.root) == MCX_OK);
  return made;
}

static void use_and_destroy(mcx_status status, mcx_heap *heap)
{
  mcx_context context = NULL;
  CHECK((status == MCX_OK) == (heap != NULL));
  if (heap != NULL && mcx_create_allocset(heap, NULL, "one", MCX_SMALL_SIZES, &context) == MCX_OK)
    CHECK(mcx_alloc(heap, context, 8) != NULL && mcx_heap_check(heap) == MCX_OK);
  CHECK(mcx_heap_destroy(heap) == MCX_OK);
}

void drill_heap_bounds(const struct drill *drill)
{
  const mcx_heap_options options = {op_size(drill->op.x), op_size(drill->op.y)};
  mcx_heap *heap = NULL;
  mcx_status status = mcx_heap_create(&options, &heap);
  const bool is_ordinary = options.max_bytes >= MCX_PAGE_BYTES && options.max_bytes <= 1 << 30 &&
                           options.max_contexts <= 1 << 19;
  CHECK(status == MCX_OK || (!is_ordinary && (status == MCX_BAD_SIZE || status == MCX_NO_MEMORY)));
  use_and_destroy(status, heap);

  const size_t size = options.max_bytes % LARGEST_BUFFER;
  char *const buffer = drill->op.a == 0 ? NULL : malloc(size + drill->op.a);
  status = mcx_heap_create_in(buffer == NULL ? NULL : buffer + drill->op.a, size,
                              options.max_contexts, &heap);
  CHECK(status == (buffer == NULL ? MCX_BAD_ARGUMENT : MCX_BAD_SIZE) ||
        (status == MCX_OK && buffer != NULL));
  CHECK(status != MCX_BAD_SIZE || size < SURELY_ENOUGH || options.max_contexts > 16);
  use_and_destroy(status, heap);
  free(buffer);

  CHECK(mcx_version() == MCX_VERSION);
  CHECK((strcmp(mcx_status_text((mcx_status)(drill->op.b % 32)), "unknown status") == 0) ==
        (drill->op.b % 32 > MCX_BAD_KIND));
  CHECK((strcmp(mcx_kind_name((mcx_kind)(drill->op.b % 8)), "unknown") == 0) ==
        (drill->op.b % 8 < MCX_ALLOCSET || drill->op.b % 8 > MCX_CUSTOM));
}

enum damage { CUT, CYCLE, NO_FUNCTION, CUT_WHILE_RUNNING, UNWIND_WHILE_RUNNING, DAMAGE_COUNT };

struct chain {
  struct fixture fixture;
  mcx_callback records[3];
  enum damage damage;
  unsigned runs;
};

static void run_link_of_chain(void *argument)
{
  struct chain *const chain = argument;
  if (chain->runs++ > 0)
    return;
  if (chain->damage == CUT_WHILE_RUNNING)
    chain->records[1].next = NULL;
  if (chain->damage == UNWIND_WHILE_RUNNING)
    mcx_unwind(chain->fixture.heap, 0);
}

/* The records are the program's memory. Damage to them is reported, and never loops or crashes. */
void drill_damaged_callbacks(const struct drill *drill)
{
  struct chain chain = {make_fixture(0), .damage = (enum damage)(drill->op.a % DAMAGE_COUNT)};
  mcx_heap *const heap = chain.fixture.heap;
  mcx_context root = chain.fixture.root;
  for (size_t i = 0; i < 3; i++) {
    chain.records[i] = (mcx_callback){run_link_of_chain, &chain, NULL};
    CHECK(mcx_register_callback(heap, root, &chain.records[i]) == MCX_OK);
  }
  if (chain.damage == NO_FUNCTION)
    chain.records[1].func = NULL;
  if (chain.damage == CUT || chain.damage == CYCLE) {
    chain.records[1].next = chain.damage == CUT ? NULL : &chain.records[2];
    CHECK(mcx_unregister_callback(heap, root, &chain.records[0]) == MCX_CORRUPT);
    CHECK(mcx_register_callback(heap, root, &chain.records[0]) == MCX_CORRUPT);
    CHECK(mcx_heap_check(heap) == MCX_CORRUPT);
  }

  const mcx_status expected = chain.damage == UNWIND_WHILE_RUNNING ? MCX_BUSY : MCX_CORRUPT;
  if (drill->op.b % 3 == 0) {
    CHECK(mcx_heap_destroy(heap) == (expected == MCX_BUSY ? MCX_BUSY : MCX_OK));
  } else {
    CHECK((drill->op.b % 3 == 1 ? mcx_reset(heap, root) : mcx_delete(heap, root)) == expected);
    CHECK(mcx_delete(heap, root) == MCX_OK && mcx_heap_check(heap) == MCX_OK);
  }
  if (drill->op.b % 3 != 0 || expected == MCX_BUSY)
    CHECK(mcx_heap_destroy(heap) == MCX_OK);
  CHECK(chain.runs <= 3);
}

enum { ONLOOKERS = 12 };

/* They point all over the text, so that each is filed among the others. */
static void add_onlookers(mcx_heap *heap, mcx_context *onlookers, const char *text, size_t size)
{
  for (size_t i = 0; i < ONLOOKERS; i++) {
    CHECK(mcx_create_allocset(heap, NULL, "onlooker", MCX_SMALL_SIZES, &onlookers[i]) == MCX_OK);
    CHECK(mcx_set_ident(heap, onlookers[i], text + (size - 1) * (i * 5 % 7) / 6) == MCX_OK);
  }
  CHECK(mcx_set_ident(heap, onlookers[1], NULL) == MCX_OK);
}

/* An identifier in the arena is shown only while a live chunk holds all of it. */
void drill_identifiers(const struct drill *drill)
{
  const struct fixture made = make_fixture(drill->op.a);
  const bool is_bump = drill->op.a % 3 == 2;
  mcx_context labelled = NULL;
  mcx_context_info info;
  CHECK(mcx_create_slab(made.heap, NULL, "labelled", 1024, 8, &labelled) == MCX_OK);

  const size_t size = 1 + op_size(drill->op.x) % 20000;
  char *const text = mcx_alloc(made.heap, made.root, size);
  char *const ident = text + (size - 1) * (drill->op.a / 3 % 3) / 2;
  CHECK(text != NULL);
  memset(text, 'i', size);
  text[size - 1] = '\0';
  mcx_context onlookers[ONLOOKERS];
  add_onlookers(made.heap, onlookers, text, size);
  CHECK(mcx_set_ident(made.heap, labelled, ident) == MCX_OK);
  CHECK(mcx_describe(made.heap, labelled, &info) == MCX_OK && info.ident == ident);

  if (drill->op.b % 4 == 3 && !is_bump) {
    text[size - 1] = 'i';
    CHECK(mcx_describe(made.heap, labelled, &info) == MCX_OK);
    CHECK(info.ident == NULL || info.ident == ident); /* The chunk's slack may end it. */
  }
  CHECK((drill->op.b % 4 == 0              ? mcx_delete(made.heap, made.root)
         : drill->op.b % 4 == 1 || is_bump ? mcx_reset(made.heap, made.root)
                                           : mcx_free(made.heap, text)) == MCX_OK);
  CHECK(mcx_set_ident(made.heap, onlookers[1], ident) == MCX_OK); /* too late */
  if (drill->op.b % 4 != 0) /* The next owner of those bytes. */
    CHECK(mcx_alloc_extended(made.heap, made.root, size, MCX_ALLOC_ZERO) != NULL);
  CHECK(mcx_describe(made.heap, labelled, &info) == MCX_OK && info.ident == NULL);
  for (size_t i = 0; i < ONLOOKERS; i++)
    CHECK(mcx_describe(made.heap, onlookers[i], &info) == MCX_OK && info.ident == NULL);
  CHECK(mcx_heap_destroy(made.heap) == MCX_OK);
}

MCX_PRINTF(2, 3) static char *format_in(const struct fixture *made, const char *format, ...)
{
  va_list arguments;
  va_start(arguments, format);
  char *const text = mcx_vasprintf(made->heap, made->root, format, arguments);
  va_end(arguments);
  return text;
}

void drill_writers(const struct drill *drill)
{
  const struct fixture made = make_fixture(drill->op.a);
  char *const text = format_in(&made, "%s", drill->text);
  CHECK(text != NULL && strcmp(text, drill->text) == 0);
  CHECK(format_in(&made, "%lc", (wint_t)0xd800) == NULL);
  CHECK(mcx_write_json(made.heap, made.root, NULL, NULL) == MCX_BAD_ARGUMENT);

  char room[512];
  FILE *const file = fmemopen(room, drill->op.b % 2 == 0 ? sizeof room : 8, "w");
  const mcx_status written = drill->op.b % 2 == 0 ? MCX_OK : MCX_WRITE_FAILED;
  CHECK(file != NULL && setvbuf(file, NULL, _IONBF, 0) == 0);
  CHECK(mcx_write_stats(made.heap, made.root, NULL, mcx_write_to_file, file) == written);

  CHECK(mcx_record_start(made.heap, NULL, NULL) ==
        (MCX_RECORDING ? MCX_BAD_ARGUMENT : MCX_UNSUPPORTED));
  if (mcx_record_start(made.heap, mcx_write_to_file, file) == MCX_OK)
    CHECK(mcx_record_start(made.heap, mcx_write_to_file, file) == MCX_BUSY);
  CHECK(mcx_reset(made.heap, made.root) == MCX_OK);
  CHECK(mcx_record_stop(made.heap) == (MCX_RECORDING ? written : MCX_OK));
  fclose(file);
  CHECK(mcx_heap_destroy(made.heap) == MCX_OK);
}
