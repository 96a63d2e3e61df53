#include "tests/api/support.h"

int main(void)
{
  const int failures = run_heap_tests() + run_tree_tests() + run_chunk_tests() +
                       run_callback_tests() + run_limit_tests() + run_report_tests() +
                       run_audit_tests() + run_host_tests() + run_allocator_tests() +
                       run_room_tests() + run_ident_tests();
  return failures != 0;
}
