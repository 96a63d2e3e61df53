/* What the two faces of memctx share. */
#ifndef FUZZ_FACES_HEAP_H
#define FUZZ_FACES_HEAP_H

#include "fuzz/faces/face.h"
#include "memctx/memctx.h"

/* Set by whichever face has started. */
extern mcx_heap *face_heap;
extern const struct heap_access memctx_heap_access;

enum outcome outcome_of_status(mcx_status status);

/* Like the one above, and checks that the heap's last error tells the same story. */
enum outcome outcome_of_call(mcx_status status);

/* For a call that returns NULL when it fails. */
enum outcome outcome_of_pointer(const void *pointer);

/* The settings that only mcx_describe() shows. */
mcx_context_info view_settings(mcx_context context, struct context_view *view);

/* The reports, and pinning, which only the mcx_ API has. */
enum outcome perform_heap_call(const struct call *call);

/* In host.c. */
enum outcome perform_host_call(const struct call *call, struct result *result);

/* In recorder.c, for memctx_heap_access. */
void start_recording(void);
void check_recording(bool heap_is_alive);

#endif
