/* Turns memctx's refusals into the server's errors, with the SQLSTATEs that clients expect. */
// lint-flags: @postgresql -std=gnu11 -D_GNU_SOURCE
#include "integrations/postgresql/adapter/adapter.h"

#include "storage/ipc.h"

/* After damage to a freelist, even the clean-up of an ERROR could not allocate safely. */
static _Noreturn void raise_refusal(const char *function)
{
  const mcx_error *const error = mcx_last_error(adapter_heap);
  ereport(error->status == MCX_CORRUPT ? PANIC : ERROR, errcode(ERRCODE_INTERNAL_ERROR),
          errmsg_internal("%s: %s", function, error->cause));
  pg_unreachable();
}

void adapter_raise_null(const char *function, const char *what)
{
  elog(ERROR, "%s: NULL is not %s", function, what);
  pg_unreachable();
}

void adapter_recover(const char *function)
{
  const mcx_error *const error = mcx_last_error(adapter_heap);
  if (error->status == MCX_OVERRUN)
    elog(WARNING, "%s: %s", function, error->cause); /* memctx reports each only once */
  else if (error->status == MCX_BUSY && proc_exit_inprogress &&
           mcx_callback_depth(adapter_heap) > 0)
    mcx_abandon_callbacks(adapter_heap); /* a FATAL in a callback neither returns nor jumps */
  else
    raise_refusal(function);
}

bool adapter_is_exhausted(void)
{
  const mcx_status status = mcx_last_error(adapter_heap)->status;
  return status == MCX_NO_MEMORY || status == MCX_TOO_MANY_CONTEXTS || status == MCX_OVER_LIMIT;
}

void adapter_raise_exhaustion(const char *format, ...)
{
  char detail[256];
  va_list values;
  va_start(values, format);
  vsnprintf(detail, sizeof detail, format, values);
  va_end(values);
  if (TopMemoryContext != NULL)
    MemoryContextStats(TopMemoryContext);
  ereport(ERROR, errcode(ERRCODE_OUT_OF_MEMORY), errmsg("out of memory"),
          errdetail_internal("%s", detail));
}

void *adapter_refuse_request(const char *function, Size size, int flags)
{
  const mcx_error *const error = mcx_last_error(adapter_heap);
  if (error->status == MCX_BAD_SIZE &&
      size > (flags & MCXT_ALLOC_HUGE ? MaxAllocHugeSize : MaxAllocSize))
    elog(ERROR, "invalid memory alloc request size %zu", size);
  if (!adapter_is_exhausted())
    raise_refusal(function);
  if (flags & MCXT_ALLOC_NO_OOM)
    return NULL;
  mcx_context_info owner = {.name = "unknown"};
  (void)mcx_describe(adapter_heap, error->context, &owner);
  adapter_raise_exhaustion("Failed on request of size %zu in memory context \"%s\".", size,
                           owner.name);
}
