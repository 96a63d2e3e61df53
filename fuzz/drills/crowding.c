/* Drills on many heaps, a limit that comes late, and long lists of callbacks. */
#include "fuzz/drills/drills.h"
#include "fuzz/faces/heap.h"
#include "fuzz/mismatch.h"
#include "fuzz/session/kernel.h"
#include "memctx/memctx.h"

enum { MANY_HEAPS = 10, MANY_ROUNDS = 20, MANY_CALLBACKS = 80 };

static mcx_context make_root(mcx_heap *heap)
{
  mcx_context root = NULL;
  CHECK(mcx_create_allocset(heap, NULL, "root", MCX_SMALL_SIZES, &root) == MCX_OK);
  return root;
}

/* Finished heaps wait as spares, and the next owner must find nothing of the last one's. */
static void reuse_heaps(size_t at_once, size_t rounds)
{
  mcx_heap *heaps[MANY_HEAPS];
  for (size_t round = 0; round < rounds; round++) {
    size_t made = 0;
    for (; made < at_once && mcx_heap_create(NULL, &heaps[made]) == MCX_OK; made++) {
      mcx_heap_info info;
      mcx_heap_describe(heaps[made], &info);
      CHECK(info.contexts == 0 && info.held_bytes == 0 && mcx_heap_check(heaps[made]) == MCX_OK);
      (void)make_root(heaps[made]);
    }
    while (made > 0)
      CHECK(mcx_heap_destroy(heaps[--made]) == MCX_OK);
  }
}

/* A heap that has reserved more than the new limit must give that up, and go on growing. */
static void lower_address_limit(void)
{
  const size_t mib = (size_t)1 << 20, before = kernel.mapped;
  mcx_heap *heap = NULL;
  CHECK(mcx_heap_create(NULL, &heap) == MCX_OK);
  mcx_context root = make_root(heap);
  kernel.address_limit = 8 * mib;
  mcx_heap_trim(heap);
  CHECK(kernel.mapped <= before + kernel.address_limit);
  void *const chunk = mcx_alloc(heap, root, 2 * mib);
  CHECK(chunk != NULL || before > 0);
  CHECK(mcx_alloc(heap, root, 9 * mib) == NULL && mcx_heap_check(heap) == MCX_OK);
  CHECK(chunk == NULL || mcx_free(heap, chunk) == MCX_OK);
  CHECK(mcx_heap_destroy(heap) == MCX_OK);
  kernel.address_limit = 0;
}

static void count_run(void *runs)
{
  ++*(size_t *)runs;
}

/* Long lists get an index, except in a buffer. Either way a second registration is refused. */
static void register_many(bool is_in_buffer, size_t stride)
{
  static unsigned char buffer[1 << 16];
  mcx_callback records[MANY_CALLBACKS];
  mcx_heap *heap = NULL;
  size_t runs = 0;
  CHECK((is_in_buffer ? mcx_heap_create_in(buffer, sizeof buffer, 4, &heap)
                      : mcx_heap_create(NULL, &heap)) == MCX_OK);
  mcx_context root = make_root(heap);
  for (size_t i = 0; i < MANY_CALLBACKS; i++) {
    mcx_callback *const record = &records[i * stride % MANY_CALLBACKS];
    *record = (mcx_callback){count_run, &runs, NULL};
    CHECK(mcx_register_callback(heap, root, record) == MCX_OK);
  }
  for (size_t i = 0; i < MANY_CALLBACKS; i += 2) {
    CHECK(mcx_register_callback(heap, root, &records[i]) == MCX_BAD_CALLBACK);
    CHECK(mcx_unregister_callback(heap, root, &records[i]) == MCX_OK);
    CHECK(mcx_unregister_callback(heap, root, &records[i]) == MCX_BAD_CALLBACK);
  }
  CHECK(mcx_heap_destroy(heap) == MCX_OK && runs == MANY_CALLBACKS / 2);
}

void drill_crowding(const struct drill *drill)
{
  const unsigned long accidents = kernel.accidents;
  memctx_heap_access.drop_spares();
  kernel.more_to_commit = COMMIT_LIMIT;
  switch (drill->op.a % 4) {
  case 0:
    reuse_heaps(MANY_HEAPS, 1);
    break;
  case 1:
    reuse_heaps(1, MANY_ROUNDS);
    break;
  case 2:
    lower_address_limit();
    break;
  default:
    register_many(drill->op.b % 2 == 0, 1 + 10 * (size_t)(drill->op.x % 8));
  }
  memctx_heap_access.drop_spares();
  kernel.more_to_commit = 0;
  kernel.accidents = accidents; /* These excuse nothing in the heaps that follow. */
}
