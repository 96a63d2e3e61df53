/*
 * Gives operands their meaning. `a` picks the context or the chunk, `b` a second context or the
 * flags, and `x` and `y` are sizes or texts. Low operands pick live things, so that most calls are
 * valid. High ones pick NULL, stale, foreign and forged things, in the harnesses that misuse.
 */
#include <string.h>

#include "fuzz/session/internal.h"

#define COUNT(table) (sizeof(table) / sizeof *(table))

enum { FIRST_RELATIVE = 0xa0, FIRST_INVALID = 0xe8 };

static struct {
  size_t used;
  char text[1 << 15];
} labels;

void forget_labels(void)
{
  labels.used = 0;
}

/* Half are ordinary. The rest are strung together from pieces that trouble some format. */
const char *bind_label(uint16_t operand)
{
  static const char *const plain[] = {"ExecutorState", "ExprContext", "dynahash", "",
                                      "tuples 12",     "line\n\n"};
  static const char *const pieces[] = {"a",
                                       "row ",
                                       "7",
                                       " ",
                                       "\n",
                                       "\t",
                                       ";",
                                       "\"",
                                       "\\",
                                       "%s",
                                       "\x7f",
                                       "\xff",
                                       "\xc3\xa9",
                                       "\xe2\x82\xac",
                                       "\xc0\x80",
                                       "\xed\xa0\x80",
                                       "\xe2\x82",
                                       "\x80",
                                       "\r",
                                       "\xe0\x80\x80",
                                       "\xf0\x9f\x90\x98",
                                       "\xf4\x90\x80\x80"};
  const size_t length = operand % 8 < 6 ? operand / 8U % 8 : operand / 8U % 700;
  if (operand < 0x8000 || session.rules->is_fast || labels.used + 4 * length >= sizeof labels.text)
    return plain[operand % COUNT(plain)];

  char *const label = labels.text + labels.used;
  uint64_t state = operand;
  for (size_t i = 0; i < length; i++) {
    const char *const piece = pieces[op_random(&state) % COUNT(pieces)];
    memcpy(labels.text + labels.used, piece, strlen(piece));
    labels.used += strlen(piece);
  }
  labels.text[labels.used++] = '\0';
  return label;
}

static const char *label_or_null(uint16_t operand)
{
  return operand >= 0xf800 ? NULL : bind_label(operand);
}

static struct context *newest_context(void)
{
  struct context *newest = model.top;
  FOR_EACH_CONTEXT (context)
    newest = context->number > newest->number ? context : newest;
  return newest;
}

static struct context *relative_context(uint8_t operand)
{
  struct context *const running = model.depth > 0 ? model.clearings[model.depth - 1].target : NULL;
  struct context *const focus = running != NULL ? running : newest_context();
  switch (operand % 8) {
  case 0:
  case 1:
    return model.current;
  case 2:
    return focus->parent;
  case 3:
    return model_next_sibling(focus);
  case 4:
    return newest_context();
  case 5:
    return model.top;
  default:
    return focus;
  }
}

static void *invalid_handle(uint8_t operand)
{
  const uintptr_t live = (uintptr_t)newest_context()->handle;
  switch (operand % 8) {
  case 0:
    return NULL;
  case 1:
    return session.face->heap->foreign_context();
  case 2:
    return (void *)(live + 1 + (uintptr_t)(operand / 8U % 3) * 1000);
  case 3:
    return (void *)(operand / 8 % 2 == 0 ? live ^ UINTPTR_MAX / 4 : live % 256);
  default:
    return model
        .dead_handles[(model.handles_died - 1 - operand % 4 - operand / 8 % 3) % REMEMBERED];
  }
}

/* FlushErrorState() resets the error context after every catch, so it is kept empty. */
static void *pick_context(uint8_t operand, bool may_be_error_context)
{
  if (operand >= FIRST_INVALID && session.rules->misuses)
    return invalid_handle(operand);
  struct context *context = operand >= FIRST_RELATIVE ? relative_context(operand) : NULL;
  if (context == NULL) {
    context = model_next_live(NULL);
    for (size_t skip = operand % model_context_count(); skip > 0; skip--)
      context = model_next_live(context);
  }
  if (context == model.error && !may_be_error_context)
    context = newest_context() == model.error ? model.top : newest_context();
  return context->handle;
}

static void *pick_parent(uint8_t operand)
{
  return operand >= 0x90 && operand < FIRST_RELATIVE ? NULL : pick_context(operand, false);
}

static void *invalid_pointer(uint8_t operand, uintptr_t live, uint16_t offset)
{
  static long outside;
  struct heap_view heap;
  session.face->heap->view(&heap);
  switch (operand % 12) {
  case 0:
    return NULL;
  case 1:
    return operand / 12 % 2 == 0 ? session.face->heap->foreign_chunk() : &outside;
  case 2:
    return (void *)(live + 1 + offset % 7);
  case 3:
    return (void *)(live + (uintptr_t)8 * (1 + offset % 16));
  case 4:
    return (void *)((uintptr_t)heap.arena + (uintptr_t)8 * offset - 8);
  case 5:
    return (void *)((uintptr_t)heap.arena + heap.committed - 8 + (uintptr_t)8 * (offset % 4));
  default:
    return model.dead_chunks[(model.chunks_died - 1 - operand % 6) % REMEMBERED].address;
  }
}

/* Even operands count from the newest chunk, and odd ones from the oldest. */
static void *pick_pointer(uint8_t operand, uint16_t offset)
{
  const bool is_invalid = operand >= FIRST_INVALID - 24 && session.rules->misuses;
  void *live = NULL;
  if (model.chunk_count > 0) {
    const size_t skip = (is_invalid ? offset / 16U : operand / 2U) % model.chunk_count;
    live = model.chunks[operand % 2 == 0 ? model.chunk_count - 1 - skip : skip].address;
  }
  return is_invalid ? invalid_pointer(operand, (uintptr_t)live, offset) : live;
}

/* Mostly none, and sometimes bits that mean nothing. */
static int pick_flags(uint8_t operand)
{
  return operand < 0x80 ? 0 : operand % 16;
}

/* A Slab gets its own size, but for the highest operands. */
static size_t pick_size(const struct context *context, uint16_t operand)
{
  const bool fits_slab = context != NULL && context->kind == SLAB && operand < 0xf800;
  return fits_slab ? context->slab_chunk : op_size(operand);
}

static void bind_block_sizes(const struct op *op, struct call *call)
{
  static const size_t presets[][3] = {{0, 8192, 8 << 20}, {0, 1024, 8192},    {0, 1024, 8 << 20},
                                      {0, 1024, 1024},    {8192, 8192, 8192}, {0, 8192, 65536}};
  const unsigned choice = op->form % 8;
  if (choice < COUNT(presets)) {
    call->size = presets[choice][0];
    call->other = presets[choice][1];
    call->third = presets[choice][2];
  } else if (op->form < 0xc0) {
    call->other = 1024 + op_size(op->x) % 65536 / 8 * 8;
    call->third = call->other + op_size(op->y) % (1 << 22) / 8 * 8;
    call->size = op->b % 2 == 0 ? 0 : 1024 + (size_t)op->b * 256 % (call->third - 1016) / 8 * 8;
  } else {
    call->other = op_size(op->x);
    call->third = op_size(op->y);
    call->size = op->b % 2 == 0 ? 0 : (size_t)op->b * (op->b / 2) / 4 * 4;
  }
}

static bool bind_create(const struct op *op, struct call *call)
{
  call->context = pick_parent(op->a);
  call->text = label_or_null((uint16_t)(op->b << 8 | (op->x & 0xff)));
  if (op->code != OP_CREATE_SLAB) {
    bind_block_sizes(op, call);
  } else {
    call->size = op->form % 4 == 3 ? op_size(op->y) : (size_t)1024 << op->form % 4 * 2;
    call->other = op_size(op->x);
  }
  return model_context_count() < MAX_CONTEXTS;
}

static void bind_sizes(const struct op *op, const struct context *context, struct call *call)
{
  call->size = pick_size(context, op->x);
  call->flags = pick_flags(op->b);
  if (op->code == OP_ALLOC_ARRAY || op->code == OP_REALLOC_ARRAY)
    call->other = op->y < 0xc000 ? op->y % 8U : op_size(op->y);
  if (op->code == OP_ALLOC_ALIGNED)
    call->other = op->y < 0xc000 ? (size_t)1 << op->y % 14 >> 1 : op_size(op->y);
}

static bool bind_allocation(const struct op *op, struct call *call)
{
  if (op->code <= OP_ALLOC_ALIGNED) {
    bind_sizes(op, model_context(call->context), call);
  } else {
    call->text = label_or_null(op->y);
    call->size = op_size(op->x);
    /* An identifier inside the arena would be the program's own data, and must stay intact. */
    call->on =
        op->code == OP_STRDUP && op->b % 2 == 1 && session.rules->scribbles == SCRIBBLE_NEVER;
  }
  return model.chunk_count < MAX_CHUNKS;
}

static bool bind_chunk(const struct op *op, struct call *call)
{
  call->context = NULL;
  call->pointer = pick_pointer(op->a, op->y);
  const struct chunk *const chunk = model_chunk(call->pointer);
  if (op->code >= OP_REALLOC && op->code <= OP_REALLOC_ZERO) {
    bind_sizes(op, chunk == NULL ? NULL : chunk->owner, call);
    if (op->b < 0xf8)
      call->flags &= ~FLAG_ZERO;
    if (chunk != NULL && op->form >= 0xc0 && chunk->owner->kind != SLAB)
      call->size = op->form % 2 == 0 ? chunk->size * 2 : chunk->size + op->x % 64;
  }
  if (op->code == OP_REALLOC_ZERO) {
    call->flags = 0;
    call->other = chunk == NULL ? 0 : chunk->size >> op->b % 2;
  }
  return chunk == NULL || chunk->owner->ident != call->pointer;
}

static bool bind_record(const struct op *op, struct call *call)
{
  if (op->b >= 0xf8) {
    call->record = op->b % 2 == 0 ? NO_RECORD : RECORD_WITHOUT_FUNCTION;
    return true;
  }
  /* Look for a record in the state that suits the call, except with the highest operands. */
  const struct context *const context = model_context(call->context);
  const struct context *const wanted = (op->code == OP_REGISTER) == (op->b < 0xe0) ? NULL : context;
  call->record = op->b % MAX_CALLBACKS;
  for (int i = 0; i < MAX_CALLBACKS && model.callbacks[call->record].context != wanted; i++)
    call->record = (call->record + 1) % MAX_CALLBACKS;
  call->on = op->x >= 0xfc00; /* It registers itself again each time that it runs. */

  /* One record on two contexts is beyond what the library can see. */
  const struct context *const holder = model.callbacks[call->record].context;
  return op->code == OP_UNREGISTER || holder == NULL || holder == context;
}

static size_t pick_limit(const struct op *op, const struct context *context)
{
  const size_t held = context == NULL ? 0 : model_subtree_held(context);
  switch (op->b % 4) {
  case 0:
    return op_size(op->x);
  case 1:
    return held + (size_t)(op->x % 8) * PAGE / 2;
  default:
    return held + op->x;
  }
}

/* Few enough that contexts sometimes share one. */
static void *pick_word(uint8_t operand)
{
  static char words[12];
  return operand >= 0xf0 ? NULL : &words[operand % sizeof words];
}

static bool bind_host_call(const struct op *op, const struct context *context, struct call *call)
{
  const bool has_word = op->code == OP_FOLLOW_CURRENT && context != NULL && op->x % 2 == 0;
  call->word = has_word ? context->word : pick_word(op->b);
  call->on = op->y % 4 != 0;
  call->is_silent =
      call->on && op->form % 2 == 0 &&
      (op->code == OP_FOLLOW_CURRENT ? model.host.follows_current : model.host.follows_critical);
  call->size = op->b % 8 < 6 ? 0 : 1 + op->x % 2U;
  if (op->code == OP_GET_CHUNK_WORD) {
    call->context = NULL;
    call->pointer = pick_pointer(op->a, op->y);
  }
  /* postgres.h has a counter of its own, which also decides whether an error is a PANIC. */
  return op->code != OP_FOLLOW_CRITICAL || !session.face->throws;
}

bool bind_call(const struct op *op, struct call *call)
{
  const bool may_be_error_context = op->code == OP_DELETE || op->code == OP_INSPECT;
  *call = (struct call){
      .code = op->code, .form = op->form, .context = pick_context(op->a, may_be_error_context)};
  const struct context *const context = model_context(call->context);

  if (op->code <= OP_CREATE_BUMP)
    return bind_create(op, call);
  if (op->code <= OP_PRINTF)
    return bind_allocation(op, call);
  if (op->code <= OP_DESCRIBE_CHUNK)
    return bind_chunk(op, call);
  if (is_host_call(op->code))
    return bind_host_call(op, context, call);

  switch (op->code) {
  case OP_CONTAINS:
    call->pointer = pick_pointer(op->b, op->y);
    if (op->form % 2 == 0 && model_chunk(call->pointer) != NULL)
      call->context = model_chunk(call->pointer)->owner->handle;
    return true;
  case OP_SET_PARENT:
    call->parent = pick_parent(op->b);
    return true;
  case OP_SET_IDENT:
    call->text = label_or_null(op->y);
    return true;
  case OP_SET_PINNED:
  case OP_SET_POWER_OF_TWO:
  case OP_SET_ZERO_ON_FREE:
  case OP_ALLOW_IN_CRITICAL:
    call->on = op->b % 4 != 0;
    return op->code != OP_SET_PINNED || context != model.top;
  case OP_CRITICAL_BEGIN:
    return op->b % 2 == 0;
  case OP_SET_LIMIT:
    call->size = pick_limit(op, context);
    return true;
  case OP_SET_RESERVE:
    call->size = op_size(op->x);
    return true;
  case OP_REGISTER:
  case OP_UNREGISTER:
    return bind_record(op, call);
  case OP_WRITE_STATS:
  case OP_WRITE_JSON:
  case OP_WRITE_FOLDED:
  case OP_WALK_ROWS:
    call->size = op->b % 8;
    call->gives_up = op->b >= 0xe0;
    call->other = op->x % 8 < 4 ? 100 : op->x % 4U;
    call->third = op->y % 8 < 4 ? 100 : op->y % 4U;
    call->on = op->x >= 0xc000;
    return true;
  default:
    return true;
  }
}
