/* The phases of the scale harness. `a` picks a crowd, `b` a worker context and `form` an order. */
#include "fuzz/faces/heap.h"
#include "fuzz/mismatch.h"
#include "fuzz/scale/scale.h"
#include "fuzz/session/internal.h"
#include "memctx/memctx.h"

enum { LARGEST_CROWD = 2048, CROWDS = 3, WORKERS = 3, MOST_PHASES = 12 };
enum { LARGEST_CHUNK = 40 << 10, LARGEST_SHARED = 8192, SPACER = 9 << 10 };
enum { MOST_ROUNDS = 16, MOST_SPREAD = 4 };
enum { MOST_COPIES = 16 }; /* of a buffer's final size, while it grows in steps */

#define ADAPTIVE SIZE_MAX
#define BYTES_PER_INPUT (256 * MIB)
/* The cache of deleted contexts and the least reserve. */
#define MOST_KEPT_IDLE (3 * MIB)

/* Coverage cannot tell a fragmented heap from any other, so these steer the search toward one. */
enum { MADE_SMALLER = 1, MADE_LARGER = 2, FREED_FACTOR = 4, FILLED = 16 };

struct worker {
  mcx_context context;
  mcx_kind kind;
  size_t slab_chunk, limit;
  size_t carved, pages, callbacks; /* since its last reset */
};

struct crowd {
  struct worker *owner;
  size_t count, size;
  size_t spread; /* Its chunks take this many sizes in turn, a page apart, from `size` up. */
  bool is_dedicated;
  unsigned milestone; /* of a crowd with spacers and one of the two usual sizes; else 0 */
  void *chunks[LARGEST_CROWD];
};

static struct scale {
  mcx_heap *heap;
  mcx_context root;
  size_t count, max_bytes, reserve, usual_pages;
  size_t asked; /* bytes in all */
  unsigned fills, milestones;
  bool is_bounded; /* by its size or by a limit */
  struct worker workers[WORKERS];
  struct worker *caller, *parent; /* the ones that have the callbacks and the children */
  size_t child_count, children_ever;
} scale;

static struct crowd crowds[CROWDS];
static mcx_context children[LARGEST_CROWD];
static mcx_callback records[LARGEST_CROWD];

/* The i-th of a power of two: rising, falling, scattered, or from both ends in turn. */
static size_t in_order(const struct op *op, size_t i)
{
  switch (op->form % 4) {
  case 0:
    return i;
  case 1:
    return scale.count - 1 - i;
  case 2:
    return i * (op->y * 2U + 613) % scale.count;
  default:
    return i % 2 == 0 ? i / 2 : scale.count - 1 - i / 2;
  }
}

static size_t pages_of(size_t bytes)
{
  return bytes / MCX_PAGE_BYTES + 1;
}

/* Half of the sizes are within a page of each other, so that many holes almost fit. */
static size_t size_for(const struct worker *worker, uint16_t operand)
{
  if (worker->kind == MCX_SLAB)
    return worker->slab_chunk;
  return operand % 2 == 0 ? op_size(operand) % LARGEST_CHUNK
                          : (scale.usual_pages + operand / 2 % 2) * MCX_PAGE_BYTES;
}

static bool is_dedicated(const struct worker *worker, size_t size)
{
  return worker->kind == MCX_ALLOCSET && size > LARGEST_SHARED;
}

static void note_chunk(struct worker *worker, void *chunk, size_t size)
{
  pages_use(chunk, size);
  scale.asked += size;
  worker->pages += 2 * size / MCX_PAGE_BYTES;
  worker->carved += is_dedicated(worker, size) ? 64 : 2 * size + 16;
}

/* Past the furthest chunk lie at most the rest of its block and contexts' first blocks. */
static bool surely_fits(const struct worker *worker, size_t size)
{
  const size_t wanted = size + (MOST_PHASES + WORKERS + 2) * (size_t)LARGEST_SHARED;
  const size_t in_heap = pages_peak() + smaller(8 * MIB, pages_peak() + scale.max_bytes / 32) +
                         scale.children_ever * MCX_PAGE_BYTES;
  const size_t in_worker = (worker->pages + scale.child_count) * MCX_PAGE_BYTES + worker->carved;
  return in_heap + wanted <= scale.max_bytes &&
         (worker->limit == 0 || in_worker + wanted <= worker->limit);
}

static void judge_refusal(const struct worker *worker, size_t size)
{
  REQUIRE(!surely_fits(worker, size), "room: %zu bytes were refused, with %zu of %zu in use", size,
          pages_peak(), scale.max_bytes);
  steps_excuse();
}

static void *allocate(struct worker *worker, size_t size)
{
  const size_t committed = kernel.committed;
  void *const chunk = mcx_alloc(scale.heap, worker->context, size);
  if (chunk == NULL) {
    judge_refusal(worker, size);
    return NULL;
  }
  steps_allow((struct stated){.pages = 2 * pages_of(size)});
  const bool fits_a_hole = is_dedicated(worker, size) && holes_take(size);
  REQUIRE(!fits_a_hole || kernel.committed <= committed || !pages_are_new(chunk, size),
          "waste: the heap grew for %zu bytes, though a hole fits them", size);
  if (!fits_a_hole)
    holes_forget();
  note_chunk(worker, chunk, size);
  return chunk;
}

static size_t size_of_member(const struct crowd *crowd, size_t i)
{
  return crowd->size + i % crowd->spread * MCX_PAGE_BYTES;
}

/* Spacers stay between the crowd's chunks, so that freeing those leaves holes. */
static void allocate_crowd(const struct op *op, struct crowd *crowd, struct worker *worker,
                           size_t count)
{
  const size_t size = size_for(worker, op->x);
  crowd->owner = worker;
  crowd->count = 0;
  crowd->size = size;
  crowd->is_dedicated = is_dedicated(worker, size);
  crowd->spread = crowd->is_dedicated ? 1 + op->y % MOST_SPREAD : 1;
  crowd->milestone = op->form % 2 == 1 && op->x % 2 == 1 && count > 1 && crowd->is_dedicated
                         ? MADE_SMALLER + op->x / 2U % 2
                         : 0;
  scale.fills++;
  for (; crowd->count < count; crowd->count++) {
    crowd->chunks[crowd->count] = allocate(worker, size_of_member(crowd, crowd->count));
    if (crowd->chunks[crowd->count] == NULL ||
        (op->form % 2 == 1 && allocate(worker, worker->kind == MCX_SLAB ? size : SPACER) == NULL))
      return;
  }
  scale.milestones |= crowd->milestone;
}

/* Takes all that is left of a bounded heap, in ever smaller pieces. */
static void fill_heap(struct worker *worker)
{
  holes_forget();
  scale.fills++;
  for (size_t size = 64 * MIB; size > LARGEST_SHARED && worker->kind == MCX_ALLOCSET;) {
    if (allocate(worker, size) == NULL)
      size /= 2;
    scale.milestones |= FILLED;
  }
}

static void free_crowd(const struct op *op, struct crowd *crowd)
{
  if (crowd->count == 0 || crowd->owner->kind == MCX_BUMP)
    return;
  for (size_t i = 0; i < scale.count; i++) {
    if (in_order(op, i) >= crowd->count)
      continue;
    CHECK(mcx_free(scale.heap, crowd->chunks[in_order(op, i)]) == MCX_OK);
    steps_allow((struct stated){.pages = 2 * pages_of(crowd->size),
                                .carved_bytes = crowd->is_dedicated ? 0 : crowd->size});
    if (crowd->is_dedicated)
      holes_add(size_of_member(crowd, in_order(op, i)));
  }
  /* A shared block that empties may hold what earlier phases carved. */
  steps_allow((struct stated){.pages = crowd->owner->pages,
                              .carved_bytes =
                                  crowd->owner->kind == MCX_ALLOCSET ? 0 : crowd->owner->carved});
  scale.milestones |= crowd->milestone * FREED_FACTOR;
  crowd->count = 0;
}

/* The first few of a crowd grow in turn. The others are dropped. */
static void grow_crowd(const struct op *op, struct crowd *crowd)
{
  const size_t buffers = smaller(crowd->count, (size_t)2 << op->form % 6);
  const size_t step = 16 + op_size(op->x) % 2048;
  size_t copied = 0;
  if (buffers == 0 || crowd->owner->kind == MCX_BUMP || crowd->owner->kind == MCX_SLAB)
    return;
  crowd->count = 0;
  holes_forget();
  scale.fills += 2;
  size_t size = crowd->size;
  for (size_t round = 0; round < smaller(256, 2 * scale.count / buffers); round++, size += step) {
    for (size_t i = 0; i < buffers; i++) {
      void *const grown = mcx_realloc(scale.heap, crowd->chunks[i], size + step, 0);
      if (grown == NULL) {
        judge_refusal(crowd->owner, size + step);
        return;
      }
      const bool has_moved = grown != crowd->chunks[i];
      steps_allow((struct stated){.pages = 2 * pages_of(size + step), .carved_bytes = 3 * size});
      note_chunk(crowd->owner, has_moved ? grown : (char *)grown + size,
                 has_moved ? size + step : step);
      /* A Generation has no classes, so any step may move a small chunk, at a bounded cost. */
      if (has_moved && (crowd->owner->kind == MCX_ALLOCSET || size > LARGEST_SHARED))
        copied += size;
      crowd->chunks[i] = grown;
    }
    /* Near a bound there may be no room to grow into. */
    REQUIRE(copied <= MOST_COPIES * buffers * (size + step) ||
                !surely_fits(crowd->owner, 4 * (size + step)),
            "cost: %zu buffers were copied for %zu bytes on their way to %zu each", buffers, copied,
            size + step);
  }
}

static void ignore(void *unused)
{
  (void)unused;
}

static void register_crowd(const struct op *op, struct worker *worker)
{
  if (scale.caller != NULL)
    return;
  scale.caller = worker;
  worker->callbacks = scale.count;
  for (size_t i = 0; i < scale.count; i++) {
    records[in_order(op, i)].func = ignore;
    CHECK(mcx_register_callback(scale.heap, worker->context, &records[in_order(op, i)]) == MCX_OK);
    steps_allow((struct stated){0});
  }
}

static void unregister_crowd(const struct op *op)
{
  for (size_t i = 0; scale.caller != NULL && i < scale.count; i++) {
    CHECK(mcx_unregister_callback(scale.heap, scale.caller->context, &records[in_order(op, i)]) ==
          MCX_OK);
    steps_allow((struct stated){0});
  }
  scale.caller = NULL;
}

/* A fan, a chain or a binary tree. */
static void create_children(const struct op *op, struct worker *worker)
{
  if (scale.parent != NULL)
    return;
  scale.parent = worker;
  holes_forget();
  for (size_t i = 0; i < scale.count; i++, scale.child_count++, scale.children_ever++) {
    const unsigned shape = op->form / 2 % 3;
    mcx_context parent = i == 0 || shape == 0 ? worker->context : children[(i - 1) / shape];
    if (mcx_create_allocset(scale.heap, parent, "child", MCX_SMALL_SIZES, &children[i]) != MCX_OK) {
      judge_refusal(worker, MCX_PAGE_BYTES);
      return;
    }
    steps_allow((struct stated){.pages = 1});
  }
}

static void delete_children(const struct op *op)
{
  for (size_t i = 0; i < scale.count; i++) {
    if (in_order(op, i) >= scale.child_count)
      continue;
    if (mcx_is_live(scale.heap, children[in_order(op, i)]))
      CHECK(mcx_delete(scale.heap, children[in_order(op, i)]) == MCX_OK);
    steps_allow((struct stated){.contexts = 1});
  }
  scale.parent = NULL;
  scale.child_count = 0;
}

/* Moving a subtree under a root's child, with no meters about, does not visit it. */
static void move_children(const struct op *op)
{
  for (size_t i = 0; i < scale.count; i++) {
    if (in_order(op, i) >= scale.child_count)
      continue;
    CHECK(mcx_set_parent(scale.heap, children[in_order(op, i)], scale.parent->context) == MCX_OK);
    steps_allow((struct stated){0});
  }
}

static void clear(struct worker *worker, bool deletes)
{
  CHECK((deletes ? mcx_delete(scale.heap, worker->context)
                 : mcx_reset(scale.heap, worker->context)) == MCX_OK);
  steps_allow((struct stated){.pages = worker->pages,
                              .carved_bytes = worker->carved,
                              .contexts = worker->callbacks +
                                          (worker == scale.parent ? scale.child_count : 0)});
  worker->pages = worker->carved = worker->callbacks = 0;
  for (size_t i = 0; i < CROWDS; i++)
    crowds[i].count = crowds[i].owner == worker ? 0 : crowds[i].count;
  scale.caller = scale.caller == worker ? NULL : scale.caller;
  scale.child_count = scale.parent == worker ? 0 : scale.child_count;
  scale.parent = scale.parent == worker ? NULL : scale.parent;
}

static bool create_worker(struct worker *worker, mcx_kind kind, uint16_t operand)
{
  *worker = (struct worker){.kind = kind, .slab_chunk = 8 + op_size(operand) % 2048};
  holes_forget();
  const mcx_status status =
      kind == MCX_SLAB ? mcx_create_slab(scale.heap, scale.root, "worker", 8192, worker->slab_chunk,
                                         &worker->context)
                       : (kind == MCX_ALLOCSET ? mcx_create_allocset
                          : kind == MCX_BUMP   ? mcx_create_bump
                                               : mcx_create_generation)(
                             scale.heap, scale.root, "worker", MCX_DEFAULT_SIZES, &worker->context);
  if (status == MCX_OK)
    steps_allow((struct stated){.pages = pages_of(LARGEST_SHARED)});
  else
    judge_refusal(worker, LARGEST_SHARED);
  return status == MCX_OK;
}

/*
 * A loop that fills and resets must stop faulting: soon if a fixed reserve holds it, and otherwise
 * once it has faulted the heap's peak back in a few times.
 */
static void run_batches(const struct op *op, struct crowd *crowd, struct worker *worker)
{
  const size_t at_start = pages_refaulted();
  for (unsigned round = 0; round < MOST_ROUNDS; round++) {
    const size_t asked = scale.asked, refaulted = pages_refaulted();
    allocate_crowd(&(struct op){.x = op->x}, crowd, worker, scale.count >> op->y % 5);
    clear(worker, false);
    const size_t batch = scale.asked - asked;
    const bool fits = batch < scale.reserve / 4 * 3 && crowd->is_dedicated;
    if ((scale.reserve != ADAPTIVE && !fits) || (round > 1 && pages_refaulted() == refaulted))
      return;
    const size_t allowed = 3 * batch + MIB + (scale.reserve == ADAPTIVE ? 4 * pages_peak() : 0);
    REQUIRE(pages_refaulted() - at_start <= allowed,
            "kernel: a loop over %zu bytes has faulted %zu back in", batch,
            pages_refaulted() - at_start);
  }
}

/* Idle memory gives way by a walk of the heap, which must stay rare. */
static void allow_one_walk(void)
{
  size_t carved = 0;
  for (size_t i = 0; i < WORKERS; i++)
    carved += scale.workers[i].kind == MCX_ALLOCSET ? scale.workers[i].carved : 0;
  steps_allow((struct stated){.contexts = scale.count, .carved_bytes = carved});
}

static void set_limit(struct worker *worker, size_t bytes)
{
  const size_t before = worker->limit;
  scale.is_bounded = true;
  worker->limit = bytes;
  if (mcx_set_limit(scale.heap, worker->context, bytes) != MCX_OK) {
    judge_refusal(worker, 0);
    worker->limit = before;
  }
  allow_one_walk();
}

/* Any block that was freed, a child's included, may be a free run of its own. */
static void trim(void)
{
  mcx_heap_trim(scale.heap);
  steps_allow((struct stated){.pages = pages_of(pages_peak()),
                              .contexts = scale.children_ever + pages_peak() / LARGEST_SHARED});
}

/* Returns false if the input cannot go on. */
static bool run_phase(const struct op *op)
{
  struct crowd *const crowd = &crowds[op->a % CROWDS];
  struct worker *const worker = &scale.workers[op->b % WORKERS];
  switch (op->code) {
  case OP_CREATE_ALLOCSET:
  case OP_CREATE_GENERATION:
  case OP_CREATE_SLAB:
  case OP_CREATE_BUMP:
    if (op->code == OP_CREATE_ALLOCSET && op->form % 2 == 0) {
      create_children(op, worker);
      break;
    }
    clear(worker, true);
    steps_allow((struct stated){0});
    return create_worker(worker, (mcx_kind)(MCX_ALLOCSET + op->code - OP_CREATE_ALLOCSET), op->x);
  case OP_ALLOC:
    allocate_crowd(op, crowd, worker, op->form % 16 == 15 ? 1 : scale.count);
    break;
  case OP_ALLOC_ALIGNED:
    if (scale.is_bounded)
      fill_heap(worker);
    break;
  case OP_FREE:
    free_crowd(op, crowd);
    break;
  case OP_REALLOC:
    grow_crowd(op, crowd);
    break;
  case OP_RESET:
    clear(worker, false);
    break;
  case OP_DELETE:
    delete_children(op);
    break;
  case OP_SET_PARENT:
    move_children(op);
    break;
  case OP_REGISTER:
    register_crowd(op, worker);
    break;
  case OP_UNREGISTER:
    unregister_crowd(op);
    break;
  case OP_SET_LIMIT:
    set_limit(worker, (1 + op->x % 64U) * MIB);
    break;
  case OP_REPEAT:
    run_batches(op, crowd, worker);
    break;
  case OP_TRIM:
    trim();
    break;
  case OP_FAIL_KERNEL:
    kernel.seconds += op->a;
    break;
  default:
    break;
  }
  return true;
}

/* A peak that came once or twice is no loop, so the heap must have given it back. */
static void delete_everything(void)
{
  CHECK(mcx_delete(scale.heap, scale.root) == MCX_OK);
  const size_t reserve = scale.reserve == ADAPTIVE ? 0 : scale.reserve;
  REQUIRE(pages_kept() <= reserve + MOST_KEPT_IDLE ||
              (scale.reserve == ADAPTIVE && scale.fills > 2),
          "kernel: an empty heap keeps %zu bytes", pages_kept());
  CHECK(mcx_heap_destroy(scale.heap) == MCX_OK);
  memctx_heap_access.drop_spares();
  kernel_require_nothing_left();
}

static void open_scale_heap(const struct op *op)
{
  const size_t count = (size_t)LARGEST_CROWD >> op->a % 4;
  const bool is_bounded = op->b % 2 == 0;
  const mcx_heap_options options = {
      is_bounded ? count * (1 + op->x % 96U) * 1024 : SCALE_ARENA_BYTES, 0};
  kernel = (struct kernel){.more_to_commit = 2 * SCALE_ARENA_BYTES};
  scale = (struct scale){.count = count,
                         .max_bytes = options.max_bytes,
                         .usual_pages = 9 + op->y / 64U % 30,
                         .is_bounded = is_bounded,
                         .reserve = op->form % 4 == 0 ? (size_t)(1 + op->y % 48U) * MIB : ADAPTIVE};
  for (size_t i = 0; i < CROWDS; i++)
    crowds[i].count = 0;
  steps_begin_phase();
  CHECK(mcx_heap_create(&options, &scale.heap) == MCX_OK);
  steps_require_counting();
  mcx_heap_info info;
  mcx_heap_describe(scale.heap, &info);
  pages_begin_input(info.arena);
  CHECK(mcx_create_allocset(scale.heap, NULL, "root", MCX_SMALL_SIZES, &scale.root) == MCX_OK);
  for (size_t i = 0; i < WORKERS; i++)
    CHECK(create_worker(&scale.workers[i], MCX_ALLOCSET, 0));
  if (scale.reserve != ADAPTIVE)
    mcx_heap_set_reserve(scale.heap, scale.reserve);
  print_line("crowds of %zu in %zu bytes, reserve %zd", count, options.max_bytes, scale.reserve);
}

void scale_run(const uint8_t *data, size_t size)
{
  const struct program program = op_open(data, size);
  if (program.length == 0)
    return;
  struct op op = op_at(&program, 0);
  open_scale_heap(&op);
  bool goes_on = true;
  for (size_t i = 1; goes_on && i < program.length && i <= MOST_PHASES; i++) {
    op = op_at(&program, i);
    print_line("%s: crowd %u, worker %u, form %u, size %zu", op_name(op.code), op.a % CROWDS,
               op.b % WORKERS, op.form, size_for(&scale.workers[op.b % WORKERS], op.x));
    steps_begin_phase();
    if (scale.is_bounded)
      allow_one_walk();
    goes_on = run_phase(&op) && scale.asked < BYTES_PER_INPUT;
    steps_end_phase(op.code, scale.milestones);
  }
  delete_everything();
}
