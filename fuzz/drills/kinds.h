/*
 * The harness for custom kinds. Its input is a script of bytes, which picks each call and also what
 * each method does meanwhile, rightly or wrongly. The model judges those deeds from its own lists
 * of blocks and chunks, and so predicts how the call ends.
 */
#ifndef FUZZ_DRILLS_KINDS_H
#define FUZZ_DRILLS_KINDS_H

#include "fuzz/mismatch.h"
#include "fuzz/session/session.h"
#include "memctx/postgres.h"

enum { MOST_CONTEXTS = 5, MOST_BLOCKS = 5, MOST_CHUNKS = 48, METHOD_RAISED = 31 };

struct kind_block {
  char *start; /* NULL for none */
  size_t size, alignment, used;
  uint32_t shut; /* a bit for each kernel page */
};

enum table { BARE, FULL, POSTGRES_BARE, POSTGRES_FULL, TABLE_COUNT };

struct kind_context {
  mcx_context handle; /* NULL for none */
  struct kind_context *parent;
  enum table table;
  size_t state_size;
  bool is_secret, is_destroyed, was_reset;
  const char *ident;
  struct kind_block blocks[MOST_BLOCKS];
};

struct kind_chunk {
  struct kind_context *owner; /* NULL for none */
  char *given, *start, *end;  /* what the method returned, what the caller got, and their reach */
  size_t size, alignment, known; /* the first `known` bytes hold `byte` */
  char byte;
};

struct kind_model {
  const uint8_t *script, *script_end;
  mcx_heap *heap;
  mcx_context root, bystander;
  size_t limit;
  struct kind_context contexts[MOST_CONTEXTS];
  struct kind_chunk chunks[MOST_CHUNKS];

  /* The call in progress. */
  bool is_quiet;                /* methods behave, and read no script */
  int due;                      /* an mcx_status, or METHOD_RAISED */
  struct kind_context *culprit; /* whose method is behind that */
  struct kind_chunk wanted;     /* its size and alignment */
  struct kind_chunk *old, *made;
  char *freed;
};
extern struct kind_model kind_model;

/* ---- kinds_model.c ---- */

/* These give 0 once the script has run out. */
unsigned script_below(unsigned bound);
size_t script_size(void);

size_t kernel_page_bytes(void);
bool has_every_method(const struct kind_context *context);
struct kind_block *model_block_around(struct kind_context *context, const char *start, size_t size);
bool model_is_vacant(const char *start, size_t size, const struct kind_chunk *ignored);
bool model_may_give(struct kind_context *context, const char *start, size_t size,
                    const struct kind_chunk *ignored);
struct kind_chunk *model_spare_chunk(void);
void model_end_idents(const char *from, const char *end);
void model_end_chunk(struct kind_chunk *chunk);
void model_end_context(struct kind_context *context);
bool model_may_pass_limit(size_t added);

/* How the printed calls name them. */
int number_of_context(const struct kind_context *context);
int number_of_chunk(const struct kind_chunk *chunk);

/* Each makes a call of the library, and compares. The first returns NULL if that fails. */
struct kind_block *add_block(struct kind_context *context, size_t size);
void drop_block(struct kind_context *context, struct kind_block *block);
void end_some_chunks(struct kind_context *context, const struct kind_block *block);
void protect_some_pages(struct kind_context *context, struct kind_block *block);
void compare_kinds(void);

/* ---- kinds_methods.c ---- */

extern const mcx_methods kind_methods[2];
extern const MemoryContextMethods postgres_kind_methods[2];

#endif
