#include "tests/postgres/groups.h"

int main(void)
{
  const int failures = run_allocation_tests() + run_context_tests() + run_error_tests() +
                       run_exhaustion_tests() + run_host_tests() + run_policy_tests() +
                       run_statistics_tests() + run_warning_tests();
  return failures != 0;
}
