// An owning context, a scoped switch and a std::pmr::memory_resource, for C++17.
//
// Nothing here uses longjmp. Exhaustion, a limit included, throws memctx::out_of_memory, and every
// other refusal throws memctx::error. Costs are those of the calls in memctx.h.
#ifndef MEMCTX_MEMCTX_HPP
#define MEMCTX_MEMCTX_HPP

#include <cstddef>
#include <memory_resource>
#include <new>
#include <stdexcept>
#include <string>
#include <utility>

#include "memctx/palloc.h"

namespace memctx
{

class error : public std::runtime_error
{
public:
  error(mcx_status status, const std::string &message) : runtime_error(message), status_(status)
  {
  }
  mcx_status status() const noexcept
  {
    return status_;
  }

private:
  mcx_status status_;
};

class out_of_memory : public std::bad_alloc
{
public:
  // NOLINTNEXTLINE(bugprone-throw-keyword-missing): an exception is a string that copies safely.
  out_of_memory(mcx_status status, const std::string &message) : cause_(status, message)
  {
  }
  const char *what() const noexcept override
  {
    return cause_.what();
  }
  mcx_status status() const noexcept
  {
    return cause_.status();
  }

private:
  error cause_;
};

namespace detail
{

[[noreturn]] inline void raise(mcx_status status, const std::string &message)
{
  if (status == MCX_NO_MEMORY || status == MCX_TOO_MANY_CONTEXTS || status == MCX_OVER_LIMIT)
    throw out_of_memory(status, message);
  throw error(status, message);
}

[[noreturn]] inline void raise_last_error(const mcx_heap *heap)
{
  raise(mcx_last_error(heap)->status, mcx_last_error(heap)->message);
}

inline void expect_ok(const mcx_heap *heap, mcx_status status)
{
  if (status != MCX_OK)
    raise_last_error(heap);
}

} // namespace detail

// Makes palloc() and the rest of palloc.h throw on this thread. Returns the previous handler.
inline MemoryContextErrorHandler use_exceptions() noexcept
{
  return MemoryContextSetErrorHandler([](const MemoryContextError *failure) {
    std::string text = failure->message;
    for (const char *more : {failure->detail, failure->hint}) {
      if (more != nullptr)
        text.append("\n").append(more);
    }
    detail::raise(failure->status, text);
  });
}

// Names a context and does not own it.
class context_ref
{
public:
  // In the heap of the thread that uses it. As a parent, nullptr makes a root.
  context_ref(MemoryContext handle) noexcept : handle_(handle)
  {
  }
  // In an explicit heap, which must outlive this object.
  context_ref(mcx_heap *heap, mcx_context handle) noexcept : heap_(heap), handle_(handle)
  {
  }

  MemoryContext get() const noexcept
  {
    return handle_;
  }

  mcx_heap *heap() const
  {
    if (heap_ != nullptr)
      return heap_;
    if (mcx_pg_thread.heap == MCX_NO_HEAP)
      detail::raise(MCX_BAD_ARGUMENT, "memctx used before MemoryContextInit() on this thread");
    return mcx_pg_thread.heap;
  }

  bool is_live() const noexcept
  {
    return heap_ != nullptr ? mcx_is_live(heap_, handle_) : MemoryContextIsValid(handle_);
  }

  // Up to MaxAllocHugeSize bytes. Never returns nullptr.
  [[nodiscard]] void *allocate(std::size_t size, std::size_t alignment = MAXIMUM_ALIGNOF) const
  {
    mcx_heap *const home = heap();
    const std::size_t natural_alignment = size > 8 ? 16 : 8;
    void *chunk = nullptr;
    if (alignment > natural_alignment || (alignment & (alignment - 1)) != 0)
      chunk = mcx_alloc_aligned(home, handle_, size, alignment, MCX_ALLOC_HUGE);
    else if (size > MCX_MAX_ALLOC)
      chunk = mcx_alloc_extended(home, handle_, size, MCX_ALLOC_HUGE);
    else
      chunk = mcx_alloc(home, handle_, size);
    if (chunk == nullptr)
      detail::raise_last_error(home);
    return chunk;
  }

  // Deletes the descendants and frees every chunk. It runs callbacks, but no destructors.
  void reset() const
  {
    clear_with(mcx_reset);
  }

  void set_limit(std::size_t bytes) const
  {
    detail::expect_ok(heap(), mcx_set_limit(heap(), handle_, bytes));
  }

private:
  friend class context;

  void clear_with(mcx_status (*operation)(mcx_heap *, mcx_context)) const
  {
    mcx_heap *const home = heap();
    const unsigned depth = mcx_callback_depth(home);
    try {
      detail::expect_ok(home, operation(home, handle_));
    } catch (...) {
      mcx_unwind(home, depth); // It may be a callback that threw.
      throw;
    }
  }

  mcx_heap *heap_ = nullptr;
  MemoryContext handle_;
};

struct block_sizes {
  std::size_t min_size = ALLOCSET_DEFAULT_MINSIZE;
  std::size_t init_block = ALLOCSET_DEFAULT_INITSIZE;
  std::size_t max_block = ALLOCSET_DEFAULT_MAXSIZE;
};

// Deletes its context when it goes, unless an ancestor or the thread's heap took it first.
class context : public context_ref
{
public:
  // `name` is not copied.
  [[nodiscard]] static context allocset(context_ref parent, const char *name,
                                        block_sizes sizes = {})
  {
    return create(mcx_create_allocset, parent, name, sizes.min_size, sizes.init_block,
                  sizes.max_block);
  }

  [[nodiscard]] static context generation(context_ref parent, const char *name,
                                          block_sizes sizes = {})
  {
    return create(mcx_create_generation, parent, name, sizes.min_size, sizes.init_block,
                  sizes.max_block);
  }

  [[nodiscard]] static context bump(context_ref parent, const char *name, block_sizes sizes = {})
  {
    return create(mcx_create_bump, parent, name, sizes.min_size, sizes.init_block, sizes.max_block);
  }

  [[nodiscard]] static context slab(context_ref parent, const char *name, std::size_t block_size,
                                    std::size_t chunk_size)
  {
    return create(mcx_create_slab, parent, name, block_size, chunk_size);
  }

  context(context &&other) noexcept : context_ref(other)
  {
    other.handle_ = nullptr;
  }

  // If deleting the old context throws, neither object changes.
  // NOLINTNEXTLINE(performance-noexcept-move-constructor,bugprone-exception-escape)
  context &operator=(context &&other) noexcept(false)
  {
    if (this != &other) {
      destroy();
      heap_ = other.heap_;
      handle_ = other.release();
    }
    return *this;
  }

  // A refusal here, as when the context is current, ends in std::terminate with its message.
  ~context() // NOLINT(bugprone-exception-escape)
  {
    destroy();
  }

  // Deletes it now, where a refusal can be caught.
  void destroy()
  {
    if (is_live())
      clear_with(mcx_delete);
    handle_ = nullptr;
  }

  // Leaves the context to its parent.
  MemoryContext release() noexcept
  {
    return std::exchange(handle_, nullptr);
  }

private:
  explicit context(context_ref owned) noexcept : context_ref(owned)
  {
  }

  template <typename Constructor, typename... Sizes>
  static context create(Constructor construct, context_ref parent, const char *name, Sizes... sizes)
  {
    context_ref child = parent;
    mcx_heap *const home = parent.heap();
    detail::expect_ok(home, construct(home, parent.handle_, name, sizes..., &child.handle_));
    return context(child);
  }
};

// Makes a context of this thread current. At the end of the scope the previous one is current
// again, or TopMemoryContext if that one is gone.
class [[nodiscard]] scoped_switch
{
public:
  explicit scoped_switch(context_ref target) : savepoint_(MemoryContextSave())
  {
    mcx_heap *const home = context_ref(nullptr).heap();
    mcx_context_info unused;
    if (!mcx_try_live(home, target.get()))
      detail::expect_ok(home, mcx_describe(home, target.get(), &unused));
    CurrentMemoryContext = target.get();
  }

  scoped_switch(const scoped_switch &) = delete;
  scoped_switch &operator=(const scoped_switch &) = delete;
  ~scoped_switch()
  {
    MemoryContextRestore(savepoint_);
  }

private:
  MemoryContextSavepoint savepoint_;
};

// Put one around each switch of stacks. It also resumes when a fiber is ended by an exception.
class [[nodiscard]] scoped_suspend
{
public:
  scoped_suspend() noexcept // NOLINT(cppcoreguidelines-pro-type-member-init): the call fills it.
  {
    MemoryContextSuspend(&state_);
  }

  scoped_suspend(const scoped_suspend &) = delete;
  scoped_suspend &operator=(const scoped_suspend &) = delete;
  ~scoped_suspend()
  {
    MemoryContextResume(&state_);
  }

private:
  MemoryContextFiber state_;
};

// Serves std::pmr containers from a context, which it does not own. Destroy them before the
// context is reset. In a Bump context deallocation does nothing.
class memory_resource final : public std::pmr::memory_resource
{
public:
  explicit memory_resource(context_ref source) : source_(source)
  {
    mcx_context_info info;
    detail::expect_ok(source.heap(), mcx_describe(source.heap(), source.get(), &info));
    frees_chunks_ = info.kind != MCX_BUMP;
  }

private:
  void *do_allocate(std::size_t size, std::size_t alignment) override
  {
    return source_.allocate(size, alignment);
  }

  void do_deallocate(void *chunk, std::size_t /*size*/, std::size_t /*alignment*/) override
  {
    if (frees_chunks_)
      detail::expect_ok(source_.heap(), mcx_free(source_.heap(), chunk));
  }

  bool do_is_equal(const std::pmr::memory_resource &other) const noexcept override
  {
    return this == &other;
  }

  context_ref source_;
  bool frees_chunks_;
};

} // namespace memctx

#endif
