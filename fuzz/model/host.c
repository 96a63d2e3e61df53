/* What host.h promises: words, the variables that a heap follows, and who hears of each death. */
#include "fuzz/mismatch.h"
#include "fuzz/model/model.h"

bool model_is_current(const struct context *context)
{
  return context == model.current || (model.host.follows_current && context->word != NULL &&
                                      context->word == model.host.current);
}

size_t model_critical_depth(void)
{
  return model.critical_depth + model.host.critical_depth;
}

void model_apply_host_call(const struct call *call, const struct result *result)
{
  switch (call->code) {
  case OP_SET_WORD:
    model_context(call->context)->word = call->word;
    break;
  case OP_GET_WORD:
    CHECK(result->pointer == model_context(call->context)->word);
    break;
  case OP_GET_CHUNK_WORD:
    CHECK(result->pointer == model_chunk(call->pointer)->owner->word);
    break;
  case OP_SET_DEATH_HOOK:
    model.host.has_hook = call->on;
    break;
  case OP_FOLLOW_CURRENT:
    model.host.follows_current = call->on;
    model.host.current = call->word;
    break;
  default:
    CHECK(call->code == OP_FOLLOW_CRITICAL);
    model.host.follows_critical = call->on;
    model.host.critical_depth = call->on ? call->size : 0;
  }
}

void model_hear_death(void *word)
{
  REQUIRE(model.host.has_hook && model.host.heard_count < MAX_CONTEXTS, "an unexpected death");
  model.host.heard[model.host.heard_count++] = word;
}

void model_expect_death(const struct context *context)
{
  struct host_state *const host = &model.host;
  if (!host->has_hook || context->word == NULL)
    return;
  REQUIRE(host->matched < host->heard_count && host->heard[host->matched++] == context->word,
          "the hook did not hear of c%u in its turn", context->number);
}

void model_expect_no_other_death(void)
{
  REQUIRE(model.host.matched == model.host.heard_count, "the hook heard of a context that lives");
  model.host.matched = model.host.heard_count = 0;
}

/* A shutdown may take the trees in any order, and words may repeat. */
void model_expect_every_death(void)
{
  FOR_EACH_CONTEXT (context) {
    if (context->word == NULL || !model.host.has_hook)
      continue;
    size_t bearers = 0;
    size_t times = 0;
    bool was_parent_heard = false;
    FOR_EACH_CONTEXT (other)
      bearers += other->word == context->word;
    void *const parent_word = context->parent == NULL ? NULL : context->parent->word;
    for (size_t i = 0; i < model.host.heard_count; i++) {
      times += model.host.heard[i] == context->word;
      was_parent_heard |= times > 0 && model.host.heard[i] == parent_word;
    }
    REQUIRE(times == bearers, "the hook heard c%u's word %zu times", context->number, times);
    REQUIRE(parent_word == NULL || was_parent_heard, "c%u died after its parent", context->number);
    model.host.matched++;
  }
  model_expect_no_other_death();
}
