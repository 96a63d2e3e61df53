/* Symbols under their documented names, for languages that cannot read the header's macros. */
#include "memctx/host.h"

#undef mcx_heap_create
#undef mcx_heap_create_in
#undef mcx_alloc
#undef mcx_free
#undef mcx_reset
#undef mcx_callback_depth
#undef mcx_try_alloc
#undef mcx_try_free

#define EXPORT(type, name, parameters, call)                                                       \
  MCX_EXPORT type name parameters;                                                                 \
  type name parameters                                                                             \
  {                                                                                                \
    return call;                                                                                   \
  }

/* clang-format off */
EXPORT(mcx_status, mcx_heap_create, (const mcx_heap_options *options, mcx_heap **heap),
       MCX_WITH_OPTIONS(mcx_heap_create)(options, heap))
EXPORT(mcx_status, mcx_heap_create_in, (void *buffer, size_t size, size_t contexts, mcx_heap **heap),
       MCX_WITH_OPTIONS(mcx_heap_create_in)(buffer, size, contexts, heap))
EXPORT(void *, mcx_alloc, (mcx_heap *heap, mcx_context context, size_t size),
       mcx_inline_alloc(heap, context, size))
EXPORT(mcx_status, mcx_free, (mcx_heap *heap, void *chunk), mcx_inline_free(heap, chunk))
EXPORT(mcx_status, mcx_reset, (mcx_heap *heap, mcx_context context), mcx_inline_reset(heap, context))
EXPORT(unsigned, mcx_callback_depth, (const mcx_heap *heap), mcx_inline_callback_depth(heap))
EXPORT(void *, mcx_try_alloc, (mcx_heap *heap, mcx_context context, size_t size),
       mcx_inline_try_alloc(heap, context, size))
EXPORT(bool, mcx_try_free, (mcx_heap *heap, void *chunk), mcx_inline_try_free(heap, chunk))
/* clang-format on */
