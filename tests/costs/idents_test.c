/* What identifiers cost when many lie in other contexts' memory. */
#include "tests/costs/linear.h"

enum { FEW = 1000, MANY = 10 * FEW, ENTRY_BYTES = 256 };

static mcx_context labelled[MANY];
static char *texts[MANY];

static mcx_context small_context(void)
{
  mcx_context context = NULL;
  assert_ok(mcx_create_allocset(heap, top, "small", MCX_SMALL_SIZES, &context));
  return context;
}

static void label_new_context(size_t index, char *text)
{
  labelled[index] = small_context();
  texts[index] = text;
  assert_ok(mcx_set_ident(heap, labelled[index], text));
}

static void freeing_them_one_by_one(size_t size)
{
  for (size_t i = 0; i < size; i++)
    label_new_context(i, mcx_strdup(heap, top, "label"));
  for (size_t i = 0; i < size; i++) {
    assert_ok(mcx_free(heap, texts[i]));
    assert_null(info_of(labelled[i]).ident);
  }
  assert_ok(mcx_reset(heap, top));
}

static void using_a_chunk_that_they_all_share(size_t size)
{
  char *const shared = mcx_strdup(heap, top, "label");
  for (size_t i = 0; i < size; i++)
    label_new_context(i, shared);
  for (size_t i = 0; i < size; i++) {
    assert_ptr_equal(mcx_realloc(heap, shared, 8, 0), shared);
    assert_ok(mcx_free(heap, mcx_alloc(heap, top, 8)));
  }
  assert_ok(mcx_reset(heap, top));
}

static void pointing_deep_into_two_tables(size_t size)
{
  char *const tables[] = {(char *)filled(top, size * ENTRY_BYTES, 0),
                          (char *)filled(top, size * ENTRY_BYTES, 0)};
  for (size_t i = 0; i < size; i++) {
    assert_ok(mcx_set_ident(heap, top, tables[i % 2] + (size - 1 - i / 2) * ENTRY_BYTES));
    assert_non_null(info_of(top).ident);
  }
  assert_ok(mcx_reset(heap, top));
}

static void resetting_their_holders_one_by_one(size_t size)
{
  for (size_t i = 0; i < size; i++)
    label_new_context(i, i == 0 ? NULL : mcx_strdup(heap, labelled[i - 1], "label"));
  for (size_t i = 0; i < size; i++)
    assert_ok(mcx_reset(heap, labelled[i]));
  assert_ok(mcx_reset(heap, top));
}

int main(void)
{
  const struct CMUnitTest costs[] = {
      LINEAR(freeing_them_one_by_one),
      LINEAR(using_a_chunk_that_they_all_share),
      LINEAR(pointing_deep_into_two_tables),
      LINEAR(resetting_their_holders_one_by_one),
  };
  return cmocka_run_group_tests(costs, NULL, NULL) != 0;
}
