/* Follows which contexts and chunks are live, so that a trace that loads is safe to play. */
#include "tools/trace/trace.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "tools/trace/lines.h"
#include "tools/trace/parse.h"
#include "tools/trace/roster.h"
#include "tools/trace/support.h"

struct loader {
  struct trace *trace;
  struct trace_error *error;
  struct roster contexts; /* slot 0 is the parent of the roots */
  struct roster chunks;
  size_t requested;
};

static struct member *context_at(const struct loader *loader, uint32_t slot)
{
  return &loader->contexts.members[slot];
}

static const char *noun(const struct loader *loader, const struct roster *roster)
{
  return roster == &loader->contexts ? "context" : "chunk";
}

static bool find_live(const struct loader *loader, const struct roster *roster, uint64_t number,
                      uint32_t *slot)
{
  *slot = roster_find(roster, number);
  return *slot != 0 || TRACE_FAIL(loader->error, TRACE_BAD_INPUT,
                                  "%s %" PRIu64 " is not live: it was never made, or is gone",
                                  noun(loader, roster), number);
}

static bool find_parent(const struct loader *loader, uint64_t number, uint32_t *slot)
{
  *slot = 0;
  return number == 0 || find_live(loader, &loader->contexts, number, slot);
}

static bool require_unused(const struct loader *loader, const struct roster *roster,
                           uint64_t number)
{
  return roster_find(roster, number) == 0 ||
         TRACE_FAIL(loader->error, TRACE_BAD_INPUT, "%s %" PRIu64 " is still live",
                    noun(loader, roster), number);
}

static bool add_new(const struct loader *loader, struct roster *roster, uint64_t number,
                    uint32_t *slot)
{
  if (!require_unused(loader, roster, number))
    return false;
  *slot = roster_add(roster, number, loader->error);
  return *slot != 0;
}

static bool set_size(struct loader *loader, uint32_t chunk, size_t size)
{
  struct member *const member = &loader->chunks.members[chunk];
  const size_t others = loader->requested - member->size;
  if (size > SIZE_MAX - others)
    return TRACE_FAIL(loader->error, TRACE_BAD_INPUT,
                      "the live chunks add up to more than the address space");
  member->size = size;
  loader->requested = others + size;
  if (loader->requested > loader->trace->peak_requested)
    loader->trace->peak_requested = loader->requested;
  return true;
}

static void drop_chunk(struct loader *loader, uint32_t chunk)
{
  const struct member *const member = &loader->chunks.members[chunk];
  loader->requested -= member->size;
  roster_unlink(&loader->chunks, chunk, &context_at(loader, member->owner)->first_chunk);
  roster_remove(&loader->chunks, chunk);
}

static void attach(struct loader *loader, uint32_t context, uint32_t parent)
{
  context_at(loader, context)->owner = parent;
  roster_link(&loader->contexts, context, &context_at(loader, parent)->first_child);
}

static void detach(struct loader *loader, uint32_t context)
{
  const uint32_t parent = context_at(loader, context)->owner;
  roster_unlink(&loader->contexts, context, &context_at(loader, parent)->first_child);
}

static bool load_creation(struct loader *loader, const struct parsed_line *line,
                          struct trace_op *op)
{
  struct trace *const trace = loader->trace;
  if (!find_parent(loader, line->parent, &op->parent) ||
      !add_new(loader, &loader->contexts, line->context, &op->context))
    return false;
  attach(loader, op->context, op->parent);

  struct trace_creation *const creations =
      trace_make_room(trace->creations, trace->creation_count, sizeof *creations, loader->error);
  if (creations == NULL)
    return false;
  trace->creations = creations;
  const size_t name_size = strlen(line->name) + 1;
  char *const name = trace_make_room(NULL, 0, name_size, loader->error);
  if (name == NULL)
    return false;
  memcpy(name, line->name, name_size);
  op->creation = trace->creation_count++;
  creations[op->creation] =
      (struct trace_creation){{line->sizes[0], line->sizes[1], line->sizes[2]}, name};
  return true;
}

static bool load_alloc(struct loader *loader, const struct parsed_line *line, struct trace_op *op)
{
  if (!find_live(loader, &loader->contexts, line->context, &op->context) ||
      !add_new(loader, &loader->chunks, line->chunk, &op->chunk))
    return false;
  loader->chunks.members[op->chunk].owner = op->context;
  roster_link(&loader->chunks, op->chunk, &context_at(loader, op->context)->first_chunk);
  op->size = line->sizes[0];
  return set_size(loader, op->chunk, op->size);
}

static bool load_realloc(struct loader *loader, const struct parsed_line *line, struct trace_op *op)
{
  if (!find_live(loader, &loader->chunks, line->chunk, &op->chunk))
    return false;
  if (line->new_chunk != 0 && line->new_chunk != line->chunk) {
    if (!require_unused(loader, &loader->chunks, line->new_chunk))
      return false;
    roster_renumber(&loader->chunks, op->chunk, line->new_chunk);
  }
  op->size = line->sizes[0];
  return set_size(loader, op->chunk, op->size);
}

static bool load_free(struct loader *loader, const struct parsed_line *line, struct trace_op *op)
{
  if (!find_live(loader, &loader->chunks, line->chunk, &op->chunk))
    return false;
  drop_chunk(loader, op->chunk);
  return true;
}

static bool load_parent(struct loader *loader, const struct parsed_line *line, struct trace_op *op)
{
  if (!find_live(loader, &loader->contexts, line->context, &op->context) ||
      !find_parent(loader, line->parent, &op->parent))
    return false;
  for (uint32_t above = op->parent; above != 0; above = context_at(loader, above)->owner)
    if (above == op->context)
      return TRACE_FAIL(loader->error, TRACE_BAD_INPUT,
                        "context %" PRIu64 " would become its own ancestor", line->context);
  detach(loader, op->context);
  attach(loader, op->context, op->parent);
  return true;
}

enum fate { KEPT, EMPTIED, DELETED };

static bool meet_fate(struct loader *loader, uint32_t context, enum fate fate)
{
  struct trace *const trace = loader->trace;
  while (fate != KEPT && context_at(loader, context)->first_chunk != 0) {
    uint32_t *const victims =
        trace_make_room(trace->victims, trace->victim_count, sizeof *victims, loader->error);
    if (victims == NULL)
      return false;
    trace->victims = victims;
    const uint32_t chunk = context_at(loader, context)->first_chunk;
    victims[trace->victim_count++] = chunk;
    drop_chunk(loader, chunk);
  }
  if (fate == DELETED) {
    detach(loader, context);
    roster_remove(&loader->contexts, context);
  }
  return true;
}

static uint32_t first_leaf(const struct loader *loader, uint32_t context)
{
  while (context_at(loader, context)->first_child != 0)
    context = context_at(loader, context)->first_child;
  return context;
}

static bool load_clearing(struct loader *loader, const struct parsed_line *line,
                          struct trace_op *op, enum fate own, enum fate descendants)
{
  if (!find_live(loader, &loader->contexts, line->context, &op->context))
    return false;
  const size_t earlier_victims = loader->trace->victim_count;
  uint32_t context = descendants == KEPT ? op->context : first_leaf(loader, op->context);
  while (context != op->context) {
    const struct member visited = *context_at(loader, context);
    if (!meet_fate(loader, context, descendants))
      return false;
    context = visited.next != 0 ? first_leaf(loader, visited.next) : visited.owner;
  }
  if (!meet_fate(loader, op->context, own))
    return false;
  op->victim_count = (uint32_t)(loader->trace->victim_count - earlier_victims);
  return true;
}

static bool load_op(struct loader *loader, const struct parsed_line *line, struct trace_op *op)
{
  switch (line->code) {
  case TRACE_ALLOC:
    return load_alloc(loader, line, op);
  case TRACE_REALLOC:
    return load_realloc(loader, line, op);
  case TRACE_FREE:
    return load_free(loader, line, op);
  case TRACE_RESET:
    return load_clearing(loader, line, op, EMPTIED, DELETED);
  case TRACE_RESET_ONLY:
    return load_clearing(loader, line, op, EMPTIED, KEPT);
  case TRACE_RESET_CHILDREN:
    return load_clearing(loader, line, op, KEPT, EMPTIED);
  case TRACE_DELETE:
    return load_clearing(loader, line, op, DELETED, DELETED);
  case TRACE_DELETE_CHILDREN:
    return load_clearing(loader, line, op, KEPT, DELETED);
  case TRACE_PARENT:
    return load_parent(loader, line, op);
  default:
    return load_creation(loader, line, op);
  }
}

static bool load_line(void *state, const char *text, uint32_t number, struct trace_error *error)
{
  struct loader *const loader = state;
  struct trace *const trace = loader->trace;
  struct parsed_line line;
  if (!parse_line(text, &line, error))
    return false;
  struct trace_op *const ops = trace_make_room(trace->ops, trace->op_count, sizeof *ops, error);
  if (ops == NULL)
    return false;
  trace->ops = ops;
  struct trace_op *const op = &ops[trace->op_count++];
  *op = (struct trace_op){.code = line.code, .line = number};
  return load_op(loader, &line, op);
}

static bool load(struct lines_source source, struct trace *trace, struct trace_error *error)
{
  *trace = (struct trace){0};
  struct loader loader = {.trace = trace, .error = error};
  const bool ok = roster_init(&loader.contexts, error) && roster_init(&loader.chunks, error) &&
                  lines_read(source, load_line, &loader, error);
  trace->context_slots = loader.contexts.slots;
  trace->chunk_slots = loader.chunks.slots;
  roster_release(&loader.contexts);
  roster_release(&loader.chunks);
  if (!ok)
    trace_release(trace);
  return ok;
}

bool trace_read_file(FILE *file, struct trace *trace, struct trace_error *error)
{
  return load((struct lines_source){.file = file}, trace, error);
}

bool trace_read_memory(const void *bytes, size_t size, struct trace *trace,
                       struct trace_error *error)
{
  return load((struct lines_source){.bytes = bytes, .size = size}, trace, error);
}

void trace_release(struct trace *trace)
{
  for (size_t i = 0; i < trace->creation_count; i++)
    free(trace->creations[i].name);
  free(trace->creations);
  free(trace->ops);
  free(trace->victims);
  *trace = (struct trace){0};
}
