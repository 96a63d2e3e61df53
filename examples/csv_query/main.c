/*
 * A small query executor that uses the well-known contexts as a PostgreSQL backend does.
 *
 *   TopMemoryContext
 *     CacheMemoryContext         never reset; holds the file's header
 *     MessageContext             reset for each message; holds its parsed statements
 *     TopTransactionContext      reset when the message's transaction ends
 *       CurTransactionContext    one for each subtransaction
 *         PortalContext          one for each statement; owns the open file
 *           ExprContext          reset for each row
 *
 * No code here cleans up after an error, beyond one reset or delete.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "executor.h"
#include "memctx/postgres.h"

static const char usage[] =
    "usage: csv_query FILE MESSAGE...\n"
    "A message is a transaction: statements separated by ';', which stop at the first error.\n"
    "  sum COLUMN     add up a column of numbers; an empty field counts as 0\n"
    "  runs COLUMN    count the neighbouring rows that agree in a column, like uniq -c\n"
    "  memory         print the tree of contexts to standard error\n"
    "  try STATEMENT  run it in a subtransaction, whose failure the transaction survives\n";

/* Cuts the first word off *text. */
static char *take_word(char **text)
{
  char *word = *text + strspn(*text, " ");
  char *end = word + strcspn(word, " ");
  *text = end + strspn(end, " ");
  *end = '\0';
  return word;
}

static void run_statement(const statement *query, const char *path)
{
  if (strcmp(query->verb, "memory") == 0)
    MemoryContextStats(TopMemoryContext);
  else if (*query->verb != '\0')
    execute(query, path);
}

static void report_error(void)
{
  fflush(stdout);
  EmitErrorReport();
  FlushErrorState();
  PortalContext = NULL;
}

static void run_subtransaction(const statement *query, const char *path)
{
  CurTransactionContext =
      AllocSetContextCreate(TopTransactionContext, "CurTransactionContext", ALLOCSET_SMALL_SIZES);
  PG_TRY();
  {
    run_statement(query, path);
    /* What a committed subtransaction allocated lasts as long as the transaction. */
    if (MemoryContextIsEmpty(CurTransactionContext))
      MemoryContextDelete(CurTransactionContext);
  }
  PG_CATCH();
  {
    report_error();
    MemoryContextDelete(CurTransactionContext);
  }
  PG_END_TRY();
  CurTransactionContext = TopTransactionContext;
}

static void run_statements(const char *message, const char *path)
{
  while (*message != '\0') {
    size_t length = strcspn(message, ";");
    size_t trimmed = length;
    while (trimmed > 0 && message[trimmed - 1] == ' ')
      trimmed--;
    char *rest = pnstrdup(message, trimmed);
    message += length + (message[length] == ';');

    const char *verb = take_word(&rest);
    bool may_fail = strcmp(verb, "try") == 0;
    statement *query = palloc_object(statement);
    query->verb = may_fail ? take_word(&rest) : verb;
    query->column = rest;
    (may_fail ? run_subtransaction : run_statement)(query, path);
  }
}

static bool run_transaction(const char *message, const char *path)
{
  volatile bool committed = false;
  MemoryContextReset(MessageContext);
  CurTransactionContext = TopTransactionContext;
  PG_TRY();
  {
    run_statements(message, path);
    committed = true;
  }
  PG_CATCH();
  {
    report_error();
  }
  PG_END_TRY();
  MemoryContextReset(TopTransactionContext);
  CurTransactionContext = NULL;
  return committed;
}

int main(int argc, char **argv)
{
  if (argc < 3) {
    fputs(usage, stderr);
    return 2;
  }
  MemoryContextInit();
  CacheMemoryContext =
      AllocSetContextCreate(TopMemoryContext, "CacheMemoryContext", ALLOCSET_DEFAULT_SIZES);
  MessageContext =
      AllocSetContextCreate(TopMemoryContext, "MessageContext", ALLOCSET_DEFAULT_SIZES);
  TopTransactionContext =
      AllocSetContextCreate(TopMemoryContext, "TopTransactionContext", ALLOCSET_DEFAULT_SIZES);
  MemoryContextSwitchTo(MessageContext);

  int status = EXIT_SUCCESS;
  for (int i = 2; i < argc; i++)
    if (!run_transaction(argv[i], argv[1]))
      status = EXIT_FAILURE;
  MemoryContextShutdown();
  if (fflush(stdout) != 0 || ferror(stdout)) {
    perror("could not write the results");
    return EXIT_FAILURE;
  }
  return status;
}
