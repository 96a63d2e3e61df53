/* The calls of host.h, which both faces make on their heap. */
#include "memctx/host.h"

#include "fuzz/faces/heap.h"
#include "fuzz/mismatch.h"

static void *hosts_current;
static volatile uint32_t hosts_critical_depth;

static void hear_death(void *argument, void *word)
{
  CHECK(argument == &hosts_current);
  session_on_death(word);
}

/* Half of the time only a followed variable changes, and the heap is not told. */
static void follow(const struct call *call)
{
  if (call->code == OP_FOLLOW_CURRENT) {
    hosts_current = call->word;
    if (!call->is_silent)
      mcx_follow_current(face_heap, call->on ? &hosts_current : NULL);
  } else {
    hosts_critical_depth = (uint32_t)call->size;
    if (!call->is_silent)
      mcx_follow_critical(face_heap, call->on ? &hosts_critical_depth : NULL);
  }
}

enum outcome perform_host_call(const struct call *call, struct result *result)
{
  switch (call->code) {
  case OP_SET_WORD:
    return outcome_of_call(mcx_set_word(face_heap, call->context, call->word));
  case OP_GET_WORD:
    return outcome_of_call(mcx_get_word(face_heap, call->context, &result->pointer));
  case OP_GET_CHUNK_WORD:
    return outcome_of_call(mcx_get_chunk_word(face_heap, call->pointer, &result->pointer));
  case OP_SET_DEATH_HOOK:
    mcx_set_death_hook(face_heap, call->on ? hear_death : NULL, &hosts_current);
    return SUCCESS;
  case OP_ABANDON_CALLBACKS:
    mcx_abandon_callbacks(face_heap);
    return SUCCESS;
  default:
    follow(call);
    return SUCCESS;
  }
}
