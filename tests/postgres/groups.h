/* Each runs the tests of one file and returns how many failed. */
#ifndef TESTS_POSTGRES_GROUPS_H
#define TESTS_POSTGRES_GROUPS_H

int run_allocation_tests(void);
int run_context_tests(void);
int run_error_tests(void);
int run_exhaustion_tests(void);
int run_host_tests(void);
int run_policy_tests(void);
int run_statistics_tests(void);
int run_warning_tests(void);

#endif
