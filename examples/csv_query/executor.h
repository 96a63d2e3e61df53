/* Runs one statement over a CSV file, in a portal of its own. */
#ifndef CSV_QUERY_EXECUTOR_H
#define CSV_QUERY_EXECUTOR_H

typedef struct statement {
  const char *verb;
  const char *column; /* empty if none was given */
} statement;

/* Prints the result. After an ERROR the portal stays under CurTransactionContext for the abort. */
void execute(const statement *query, const char *path);

#endif
