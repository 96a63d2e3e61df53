/*
 * A heap in a static buffer, with status codes only: no kernel, no stdio and no longjmp.
 * It also builds with -ffreestanding. The exit status is the mcx_status that went wrong.
 *
 * A device queues sensor readings until its budget is used up, sends them, and starts again.
 */
#include "memctx/memctx.h"

enum { QUEUE_BUDGET = 16 * 1024, ROUNDS = 100 };

typedef struct reading {
  struct reading *next;
  uint32_t value;
} reading;

static unsigned char memory[64 * 1024];

/* Queues the readings 1, 2, 3 and so on. A full queue is an ordinary result, not a failure. */
static mcx_status fill(mcx_heap *heap, mcx_context queue, reading **newest)
{
  for (uint32_t value = 1;; value++) {
    reading *entry = mcx_alloc(heap, queue, sizeof *entry);
    if (entry == NULL) {
      mcx_status status = mcx_last_error(heap)->status;
      return status == MCX_OVER_LIMIT ? MCX_OK : status;
    }
    *entry = (reading){.next = *newest, .value = value};
    *newest = entry;
  }
}

/* Stands in for the radio, and checks that every reading is still there. */
static mcx_status transmit(const reading *newest)
{
  if (newest == NULL)
    return MCX_NO_MEMORY;
  for (; newest->next != NULL; newest = newest->next)
    if (newest->value != newest->next->value + 1)
      return MCX_CORRUPT;
  return newest->value == 1 ? MCX_OK : MCX_CORRUPT;
}

static mcx_status run(mcx_heap *heap)
{
  mcx_context queue;
  mcx_status status = mcx_create_slab(heap, NULL, "queue", 2048, sizeof(reading), &queue);
  if (status == MCX_OK)
    status = mcx_set_limit(heap, queue, QUEUE_BUDGET);

  for (int round = 0; round < ROUNDS && status == MCX_OK; round++) {
    reading *newest = NULL;
    status = fill(heap, queue, &newest);
    if (status == MCX_OK)
      status = transmit(newest);
    if (status == MCX_OK)
      status = mcx_reset(heap, queue);
  }
  return status;
}

int main(void)
{
  mcx_heap *heap;
  mcx_status status = mcx_heap_create_in(memory, sizeof memory, 4, &heap);
  if (status == MCX_OK)
    status = run(heap);
  mcx_heap_destroy(heap);
  return (int)status;
}
