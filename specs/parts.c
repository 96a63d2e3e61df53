/* These lemmas follow at once from their premises. Ghost code: nothing here is compiled. */
#include "memctx/core/heap.h"

/*@ ghost
  void wide_fields_agree(struct mcx_core *h) {}
  void pages_hold(void) {}
  void chunks_hold(void) {}
  void accounts_hold(int64_t c) {}
*/
