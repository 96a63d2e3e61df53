// The C++ header, and PostgreSQL's spellings compiled as C++.
#include "memctx/memctx.hpp"
#include "memctx/postgres.h"

#include <csetjmp>
#include <cstdarg>
#include <cstdint>
#include <cstring>
#include <map>
#include <string>
#include <vector>

extern "C" {
#include <cmocka.h>
}

#define TEST(name) void name(void ** /*state*/)

namespace
{

using memctx::context;
constexpr std::size_t kibibyte = 1024;

template <typename Exception, typename Body>
void assert_throws(mcx_status status, const char *text, Body body)
{
  try {
    body();
  } catch (const Exception &exception) {
    assert_int_equal(exception.status(), status);
    if (std::strstr(exception.what(), text) == nullptr)
      fail_msg("\"%s\" is not in \"%s\"", text, exception.what());
    return;
  }
  fail_msg("nothing threw \"%s\"", text);
}

TEST(each_factory_makes_its_kind_and_the_scope_deletes_it)
{
  {
    const context parent = context::allocset(TopMemoryContext, "set", {ALLOCSET_SMALL_SIZES});
    assert_int_equal(MemoryContextMemAllocated(parent.get(), false), kibibyte);
    assert_int_equal(MemoryContextGetKind(context::generation(parent, "g").get()), MCX_GENERATION);
    assert_int_equal(MemoryContextGetKind(context::slab(parent, "s", 8192, 8).get()), MCX_SLAB);
    assert_int_equal(MemoryContextGetKind(context::bump(parent, "b").get()), MCX_BUMP);
    assert_true(MemoryContextIsEmpty(parent.get()));
  }
  assert_ptr_equal(MemoryContextGetFirstChild(TopMemoryContext), ErrorContext);
}

TEST(moving_hands_over_and_release_lets_go)
{
  context first = context::allocset(TopMemoryContext, "first");
  context second = context::allocset(TopMemoryContext, "second");
  const memctx::context_ref was_first = first;
  const memctx::context_ref was_second = second;
  {
    context third = std::move(first);
    second = std::move(third);
  }
  assert_false(was_second.is_live());
  assert_ptr_equal(second.release(), was_first.get());
  second.destroy();
  assert_true(was_first.is_live());
}

TEST(owner_can_outlive_its_parent_and_its_heap)
{
  const context parent = context::allocset(TopMemoryContext, "parent");
  const context child = context::allocset(parent, "child");
  parent.reset();
  assert_false(child.is_live());
  assert_throws<memctx::error>(MCX_BAD_CONTEXT, "mcx_alloc", [&] { (void)child.allocate(8); });
  MemoryContextShutdown();
  assert_throws<memctx::error>(MCX_BAD_ARGUMENT, "before MemoryContextInit()",
                               [&] { parent.reset(); });
}

TEST(switch_ends_with_its_scope_even_by_an_exception)
{
  context request = context::allocset(TopMemoryContext, "request");
  assert_throws<memctx::error>(MCX_IN_USE, "\"request\"", [&] {
    const memctx::scoped_switch in_request(request);
    assert_true(MemoryContextContains(request.get(), palloc(8)));
    request.destroy();
  });
  assert_ptr_equal(CurrentMemoryContext, TopMemoryContext);
  assert_true(request.is_live());
}

TEST(switch_never_lands_on_a_dead_context)
{
  context gone = context::allocset(TopMemoryContext, "gone");
  const memctx::context_ref stale = gone;
  MemoryContextSwitchTo(gone.get());
  {
    const memctx::scoped_switch away(ErrorContext);
    gone.destroy();
  }
  assert_ptr_equal(CurrentMemoryContext, TopMemoryContext);
  assert_throws<memctx::error>(MCX_BAD_CONTEXT, "context",
                               [&] { const memctx::scoped_switch bad(stale); });
}

TEST(containers_allocate_and_free_in_the_context)
{
  const context owner = context::allocset(TopMemoryContext, "containers");
  memctx::memory_resource resource(owner);
  {
    std::pmr::map<int, std::pmr::string> names(&resource);
    for (int i = 0; i < 1000; i++)
      names.emplace(i, std::string(100, 'x'));
    assert_true(MemoryContextContains(owner.get(), names.at(500).data()));
  }
  assert_true(MemoryContextIsEmpty(owner.get()));
  assert_true(resource == resource);
  assert_false(resource == *std::pmr::new_delete_resource());
}

TEST(resource_honours_every_alignment_in_every_kind_that_can)
{
  for (const auto make : {context::allocset, context::generation, context::bump}) {
    const context owner = make(TopMemoryContext, "aligned", {});
    memctx::memory_resource resource(owner);
    for (std::size_t alignment = 1; alignment <= 8 * kibibyte; alignment *= 2) {
      for (const std::size_t size : {0U, 1U, 8U, 9U, 5000U}) {
        (void)owner.allocate(1);
        void *const chunk = std::memset(resource.allocate(size, alignment), 1, size);
        const volatile std::uintptr_t address = reinterpret_cast<std::uintptr_t>(chunk);
        assert_int_equal(address % alignment, 0);
        resource.deallocate(chunk, size, alignment);
      }
    }
  }
}

TEST(limit_throws_bad_alloc_and_the_container_survives)
{
  static_assert(std::is_base_of_v<std::bad_alloc, memctx::out_of_memory>);
  const context owner = context::generation(TopMemoryContext, "limited");
  owner.set_limit(64 * kibibyte);
  memctx::memory_resource resource(owner);
  std::pmr::vector<int> numbers({1, 2, 3}, &resource);
  assert_throws<memctx::out_of_memory>(MCX_OVER_LIMIT, "\"limited\"",
                                       [&] { numbers.resize(64 * kibibyte); });
  assert_throws<memctx::out_of_memory>(MCX_OVER_LIMIT, "65536",
                                       [&] { (void)owner.allocate(MaxAllocSize + 1); });
  assert_int_equal(numbers.back(), 3);
}

TEST(explicit_heap_needs_no_thread_heap)
{
  static char buffer[64 * kibibyte];
  mcx_heap *heap = nullptr;
  MemoryContextShutdown();
  assert_int_equal(mcx_heap_create_in(buffer, sizeof buffer, 0, &heap), MCX_OK);
  {
    const context root = context::allocset({heap, nullptr}, "root");
    const context child = context::bump(root, "child");
    memctx::memory_resource resource(child);
    const std::pmr::string text(100, 'x', &resource);
    assert_in_range(reinterpret_cast<std::uintptr_t>(text.data()) -
                        reinterpret_cast<std::uintptr_t>(buffer),
                    0, sizeof buffer);
    assert_throws<memctx::error>(MCX_BAD_SIZE, "\"odd\"", [&] {
      (void)context::bump(root, "odd", {1, 2, 3});
    });
  }
  mcx_heap_info info;
  mcx_heap_describe(heap, &info);
  assert_int_equal(info.contexts, 0);
  assert_int_equal(mcx_heap_destroy(heap), MCX_OK);
}

TEST(exception_from_a_callback_leaves_the_context_usable)
{
  context owner = context::allocset(TopMemoryContext, "owner");
  MemoryContextCallback callback{[](void *) { throw memctx::error(MCX_OK, "thrown"); }, nullptr,
                                 nullptr};
  MemoryContextRegisterResetCallback(owner.get(), &callback);
  assert_throws<memctx::error>(MCX_OK, "thrown", [&] { owner.destroy(); });
  assert_true(owner.is_live());
  owner.destroy();
  assert_false(owner.is_live());
}

TEST(palloc_can_throw)
{
  assert_null(memctx::use_exceptions());
  MemoryContextSetLimit(TopMemoryContext, 64 * kibibyte);
  assert_throws<memctx::out_of_memory>(MCX_OVER_LIMIT, "out of memory\nFailed on request",
                                       [] { pfree(palloc(64 * kibibyte)); });
  assert_throws<memctx::error>(MCX_BAD_CHUNK, "pfree called with invalid pointer",
                               [] { pfree(nullptr); });
  MemoryContextSetErrorHandler(nullptr);
}

TEST(postgres_macros_work_as_cxx)
{
  static int code;
  pfree(repalloc0_array(palloc0_array(int, 2), int, 2, 4));
  PG_TRY(); // NOLINT(cert-err52-cpp): nothing here has a destructor.
  ereport(ERROR, errcode(ERRCODE_DIVISION_BY_ZERO), errmsg("%s", psprintf("%d", 0)));
  PG_CATCH();
  code = geterrcode();
  FlushErrorState();
  PG_END_TRY();
  assert_int_equal(code, ERRCODE_DIVISION_BY_ZERO);
}

TEST(exception_from_an_argument_cancels_the_report)
{
  const MemoryContextErrorHandler previous = memctx::use_exceptions();
  for (int round = 0; round <= ERRORDATA_STACK_SIZE; round++) {
    assert_throws<memctx::error>(MCX_BAD_ARGUMENT, "pstrdup",
                                 [] { elog(WARNING, "%s", pstrdup(nullptr)); });
  }
  assert_throws<memctx::error>(MCX_BAD_ARGUMENT, "outside ereport", [] { (void)errcode(0); });
  (void)MemoryContextSetErrorHandler(previous);
}

TEST(suspend_ends_with_its_scope_even_by_an_exception)
{
  const context own = context::allocset(TopMemoryContext, "own");
  const memctx::scoped_switch inside(own);
  assert_throws<memctx::error>(MCX_OK, "unwinding", [] {
    const memctx::scoped_suspend suspended;
    assert_ptr_equal(CurrentMemoryContext, TopMemoryContext);
    throw memctx::error(MCX_OK, "unwinding");
  });
  assert_ptr_equal(CurrentMemoryContext, own.get());
}

int start_heap(void ** /*state*/)
{
  MemoryContextInit();
  return 0;
}

int stop_heap(void ** /*state*/)
{
  if (TopMemoryContext != nullptr)
    MemoryContextCheck(TopMemoryContext);
  MemoryContextShutdown();
  return 0;
}

} // namespace

#define WITH_HEAP(test) cmocka_unit_test_setup_teardown(test, start_heap, stop_heap)

int main()
{
  const CMUnitTest cxx[] = {
      WITH_HEAP(each_factory_makes_its_kind_and_the_scope_deletes_it),
      WITH_HEAP(moving_hands_over_and_release_lets_go),
      WITH_HEAP(owner_can_outlive_its_parent_and_its_heap),
      WITH_HEAP(switch_ends_with_its_scope_even_by_an_exception),
      WITH_HEAP(switch_never_lands_on_a_dead_context),
      WITH_HEAP(containers_allocate_and_free_in_the_context),
      WITH_HEAP(resource_honours_every_alignment_in_every_kind_that_can),
      WITH_HEAP(limit_throws_bad_alloc_and_the_container_survives),
      WITH_HEAP(explicit_heap_needs_no_thread_heap),
      WITH_HEAP(exception_from_a_callback_leaves_the_context_usable),
      WITH_HEAP(suspend_ends_with_its_scope_even_by_an_exception),
      WITH_HEAP(palloc_can_throw),
      WITH_HEAP(postgres_macros_work_as_cxx),
      WITH_HEAP(exception_from_an_argument_cancels_the_report),
  };
  return cmocka_run_group_tests(cxx, nullptr, nullptr) != 0 ? 1 : 0;
}
