#define _POSIX_C_SOURCE 200809L
#include "tests/postgres/child.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/postgres/support.h"

static FILE *capture_file;
static int real_stderr = -1;

void begin_capture(void)
{
  capture_file = tmpfile();
  assert_non_null(capture_file);
  real_stderr = dup(STDERR_FILENO);
  assert_int_equal(dup2(fileno(capture_file), STDERR_FILENO), STDERR_FILENO);
}

const char *end_capture(void)
{
  static char text[64 * KIB];
  assert_int_equal(dup2(real_stderr, STDERR_FILENO), STDERR_FILENO);
  (void)close(real_stderr);
  real_stderr = -1;
  rewind(capture_file);
  text[fread(text, 1, sizeof text - 1, capture_file)] = '\0';
  (void)fclose(capture_file);
  return text;
}

void abandon_capture(void)
{
  if (real_stderr >= 0)
    (void)fputs(end_capture(), stderr);
}

static const char *run_in_child(void (*body)(void), int *status)
{
  (void)fflush(NULL);
  begin_capture();
  const pid_t child = fork();
  if (child == 0) {
    /* cmocka would otherwise carry on with the remaining tests in the child. */
    (void)setenv("CMOCKA_TEST_ABORT", "1", 1);
    (void)signal(SIGSEGV, SIG_DFL);
    (void)signal(SIGBUS, SIG_DFL);
    (void)setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    body();
    _exit(0);
  }
  const pid_t finished = waitpid(child, status, 0);
  const char *const output = end_capture();
  assert_true(child > 0 && finished == child);
  return output;
}

const char *expect_abort(void (*body)(void))
{
  int status = 0;
  const char *const output = run_in_child(body, &status);
  if (!WIFSIGNALED(status) || WTERMSIG(status) != SIGABRT)
    fail_msg("wait status %d is not an abort; stderr: %s", status, output);
  return output;
}

const char *expect_exit(void (*body)(void), int exit_status)
{
  int status = 0;
  const char *const output = run_in_child(body, &status);
  if (!WIFEXITED(status) || WEXITSTATUS(status) != exit_status)
    fail_msg("wait status %d is not exit(%d); stderr: %s", status, exit_status, output);
  return output;
}
