// Compiled as C and as C++, and never run: a macro or inline path warns only where it is used.
#include <memctx/allocator.h>
#include <memctx/host.h>
#include <memctx/postgres.h>

#ifdef __cplusplus
#include <memctx/memctx.hpp>
#include <vector>

std::size_t classes(int count)
{
  const memctx::context owner = memctx::context::allocset(TopMemoryContext, "classes");
  const memctx::scoped_switch inside(owner);
  memctx::memory_resource resource(owner);
  std::pmr::vector<int> numbers(&resource);
  for (int i = 0; i < count; i++)
    numbers.push_back(i);
  return numbers.size();
}
#endif

void use(void *chunk);

void arrays(Size count)
{
  use(palloc_object(long));
  use(palloc0_object(long));
  use(palloc_array_extended(long, count, MCXT_ALLOC_NO_OOM));
  use(repalloc_array(palloc_array(long, count), long, 2 * count));
  use(repalloc_array_extended(palloc0_array(long, 4), long, 8, MCXT_ALLOC_HUGE));
  use(repalloc0_array(palloc_array(long, 4), long, 4, count));
}

void chunks(MemoryContext context, Size size)
{
  MemoryContext previous = MemoryContextSwitchTo(context);
  use(palloc0(size));
  use(palloc_aligned(size, 64, 0));
  use(MemoryContextAllocZero(context, 24));
  use(MemoryContextAllocHuge(context, size));
  use(psprintf("%zu", size));
  pfree(repalloc(palloc(size), 2 * size));
  MemoryContextSwitchTo(previous);
  MemoryContextReset(context);
  MemoryContextDelete(AllocSetContextCreate(context, "child", ALLOCSET_SMALL_SIZES));
}

void errors(Size size)
{
  PG_TRY();
  {
    START_CRIT_SECTION();
    END_CRIT_SECTION();
    use(palloc(size));
    ereport(ERROR, errcode(ERRCODE_OUT_OF_MEMORY), errmsg("%zu", size), errhint("less"));
  }
  PG_CATCH();
  {
    elog(LOG, "%d", geterrcode());
    PG_RE_THROW();
  }
  PG_END_TRY();
  PG_TRY();
  {
    pfree(palloc(size));
  }
  PG_FINALLY();
  {
    use(NULL);
  }
  PG_END_TRY();
}

mcx_status explicit_heap(mcx_heap *heap, mcx_context context, size_t count)
{
  void *const chunk = mcx_alloc_array(heap, context, count, sizeof(long), 0);
  use(mcx_realloc_array(heap, chunk, 2 * count, sizeof(long), 0));
  const mcx_status status = mcx_free(heap, mcx_alloc(heap, context, count));
  return status != MCX_OK ? status : mcx_reset(heap, context);
}
