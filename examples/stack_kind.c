/*
 * A kind of context that is last in, first out, with mark and release, in PostgreSQL's spellings.
 * A backtracking parser marks the stack before each alternative, and releases it if that fails.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "memctx/postgres.h"

/* ---- The kind ---- */

enum { BLOCK_BYTES = 8192 };

/* A position counts the bytes beneath it in the whole stack, so a stale one points nowhere. */
typedef Size StackMark;

typedef struct Block {
  _Alignas(16) struct Block *below;
  StackMark base;
  Size capacity, used;
} Block;

typedef struct Stack {
  Block *top;
  char *newest; /* the chunk at the very top, unless a mark lies above it */
} Stack;

static Stack *stack_of(MemoryContext context);

static char *bytes_of(Block *block)
{
  return (char *)(block + 1);
}

static Size rounded(Size size)
{
  return size == 0 ? 16 : (size + 15) / 16 * 16;
}

static StackMark StackGetMark(MemoryContext context)
{
  Stack *stack = stack_of(context);
  stack->newest = NULL; /* it may no longer grow or shrink across the mark */
  return stack->top != NULL ? stack->top->base + stack->top->used : 0;
}

/* Frees all that was allocated since the mark. The first block stays, for the next round. */
static void StackRelease(MemoryContext context, StackMark mark)
{
  Stack *stack = stack_of(context);
  if (mark > StackGetMark(context))
    elog(ERROR, "mark %zu has been released already", mark);
  while (stack->top != NULL && stack->top->below != NULL && stack->top->base >= mark) {
    Block *block = stack->top;
    stack->top = block->below;
    MemoryContextFreeBlock(context, block);
  }
  Block *top = stack->top;
  if (top != NULL) {
    Size kept = mark - top->base;
    MemoryContextEndChunks(context, bytes_of(top) + kept, top->used - kept);
    top->used = kept;
  }
}

static void *stack_alloc(MemoryContext context, Size size, int flags)
{
  Stack *stack = stack_of(context);
  Size needed = rounded(size);
  if (stack->top == NULL || needed > stack->top->capacity - stack->top->used) {
    Size bytes = needed + sizeof(Block) > BLOCK_BYTES ? needed + sizeof(Block) : BLOCK_BYTES;
    Block *block = MemoryContextAllocBlock(context, bytes, 0);
    if (block == NULL)
      return MemoryContextAllocationFailure(context, size, flags);
    *block = (Block){stack->top, StackGetMark(context), bytes - sizeof(Block), 0};
    stack->top = block;
  }
  stack->newest = bytes_of(stack->top) + stack->top->used;
  stack->top->used += needed;
  return stack->newest;
}

/* The newest chunk is resized in place. NULL leaves any other to the library, which moves it. */
static void *stack_realloc(void *pointer, Size size, int flags)
{
  (void)flags;
  Stack *stack = stack_of(GetMemoryChunkContext(pointer));
  if (pointer != stack->newest)
    return NULL;
  Size offset = (Size)(stack->newest - bytes_of(stack->top));
  if (rounded(size) > stack->top->capacity - offset)
    return NULL;
  stack->top->used = offset + rounded(size);
  return pointer;
}

/* Only the newest chunk's bytes come back at once. The others' wait for a release. */
static void stack_free(void *pointer)
{
  Stack *stack = stack_of(GetMemoryChunkContext(pointer));
  if (pointer == stack->newest) {
    stack->top->used = (Size)(stack->newest - bytes_of(stack->top));
    stack->newest = NULL;
  }
}

static void stack_reset(MemoryContext context)
{
  StackRelease(context, 0);
}

/* It needs no delete_context: the heap takes the blocks back. */
static const MemoryContextMethods stack_methods = {.name = "Stack",
                                                   .alloc = stack_alloc,
                                                   .free_p = stack_free,
                                                   .realloc = stack_realloc,
                                                   .reset = stack_reset};

static Stack *stack_of(MemoryContext context)
{
  return MemoryContextGetState(context, &stack_methods);
}

static MemoryContext StackContextCreate(MemoryContext parent, const char *name)
{
  return MemoryContextCreate(sizeof(Stack), &stack_methods, parent, name);
}

/* ---- A parser:  item = "(" item "," item ")"  |  "(" item ")"  |  digit ---- */

typedef struct Node {
  struct Node *left, *right;
  int digit;
} Node;

static bool take(const char **text, char wanted)
{
  bool matches = **text == wanted;
  *text += matches;
  return matches;
}

static Node *parse_item(const char **text) /* NOLINT(misc-no-recursion) */
{
  const char *start = *text;
  StackMark mark = StackGetMark(CurrentMemoryContext);
  for (int items = 2; items > 0; items--) {
    Node *node = palloc0_object(Node);
    if (take(text, '(') && (node->left = parse_item(text)) != NULL &&
        (items == 1 || (take(text, ',') && (node->right = parse_item(text)) != NULL)) &&
        take(text, ')'))
      return node;
    *text = start;
    StackRelease(CurrentMemoryContext, mark); /* drops all that this alternative built */
  }
  if (*start < '0' || *start > '9')
    return NULL;
  Node *leaf = palloc0_object(Node);
  leaf->digit = *(*text)++ - '0';
  return leaf;
}

static int sum(const Node *node) /* NOLINT(misc-no-recursion) */
{
  return node == NULL ? 0 : node->digit + sum(node->left) + sum(node->right);
}

/* ---- Checks ---- */

static void expect(bool holds, const char *what)
{
  printf("%s: %s\n", holds ? "ok" : "FAILED", what);
  if (!holds)
    exit(1);
}

static bool is_refused(void *pointer)
{
  volatile bool refused = false;
  PG_TRY();
  {
    pfree(pointer);
  }
  PG_CATCH();
  {
    refused = true;
    FlushErrorState();
  }
  PG_END_TRY();
  return refused;
}

int main(void)
{
  MemoryContextInit();
  MemoryContext stack = StackContextCreate(TopMemoryContext, "parser");
  MemoryContextSwitchTo(stack);

  const char *text = "(((((((1,2)))),((3,(4)))))))";
  Node *tree = parse_item(&text);
  expect(sum(tree) == 10, "the parser backtracks to the right tree");
  expect(StackGetMark(stack) == 14 * rounded(sizeof(Node) + mcx_red_zone_bytes()),
         "only the tree's 14 nodes are left on the stack");

  StackMark mark = StackGetMark(stack);
  Size held = MemoryContextMemAllocated(stack, false);
  char *first = repalloc(pstrdup("scratch"), 100);
  expect(strcmp(first, "scratch") == 0 && GetMemoryChunkContext(first) == stack,
         "a bare pointer finds its context");
  for (int i = 0; i < 1000; i++)
    memset(palloc(100), 0, 100);
  StackRelease(stack, mark);
  expect(MemoryContextMemAllocated(stack, false) == held && sum(tree) == 10,
         "a release gives back the later blocks and keeps what is older");
  expect(is_refused(first) && is_refused((char *)tree + 8),
         "a released chunk and an interior pointer are refused");

  MemoryContextSetLimit(stack, 65536);
  expect(palloc_extended(100000, MCXT_ALLOC_NO_OOM) == NULL, "a limit holds");
  MemoryContextReset(stack);
  expect(MemoryContextIsEmpty(stack) && StackGetMark(stack) == 0, "a reset empties it");

  MemoryContextSwitchTo(TopMemoryContext);
  MemoryContextDelete(stack);
  MemoryContextShutdown();
  return 0;
}
