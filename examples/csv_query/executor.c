#include "executor.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "csv.h"
#include "memctx/postgres.h"

/* The cache's one entry. It outlives every transaction. */
static const csv_row *header;

/*
 * The entry is built aside, under the portal, where an error cleans it up. Only a finished one
 * moves to CacheMemoryContext, which is never reset.
 */
static void cache_header(const char *path)
{
  MemoryContext entry = AllocSetContextCreate(CurrentMemoryContext, "header", ALLOCSET_SMALL_SIZES);
  csv_reader *reader = csv_open(path);
  MemoryContext previous = MemoryContextSwitchTo(entry);
  const csv_row *names = csv_read_row(reader);
  if (names == NULL)
    elog(ERROR, "\"%s\" is empty; its first row must name the columns", path);
  MemoryContextSetIdentifier(entry, pstrdup(path));
  MemoryContextSwitchTo(previous);

  MemoryContextSetParent(entry, CacheMemoryContext);
  header = names;
}

static size_t find_column(const char *name)
{
  size_t found = header->count;
  for (size_t i = 0; i < header->count; i++) {
    if (strcasecmp(header->fields[i], name) != 0)
      continue;
    if (found != header->count)
      elog(ERROR, "line %zu names two columns \"%s\"", header->line, name);
    found = i;
  }
  if (found == header->count)
    ereport(ERROR, errmsg("there is no column \"%s\"", name),
            errhint("Line %zu is taken as the header, and it starts with \"%s\".", header->line,
                    header->fields[0]));
  return found;
}

/* Empties `context` and reads the next row into it. */
static const csv_row *next_row(csv_reader *reader, MemoryContext context)
{
  MemoryContextReset(context);
  MemoryContext previous = MemoryContextSwitchTo(context);
  const csv_row *row = csv_read_row(reader);
  MemoryContextSwitchTo(previous);
  if (row != NULL && row->count != header->count)
    elog(ERROR, "line %zu has %zu fields, but the header on line %zu has %zu", row->line,
         row->count, header->line, header->count);
  return row;
}

static MemoryContext create_row_context(void)
{
  return AllocSetContextCreate(PortalContext, "ExprContext", ALLOCSET_DEFAULT_SIZES);
}

static double to_number(const csv_row *row, size_t column)
{
  const char *field = row->fields[column];
  char *end;
  double number = strtod(field, &end);
  if (*end != '\0' || field[strspn(field, "+-.0123456789Ee")] != '\0' || !isfinite(number))
    ereport(ERROR, errcode(ERRCODE_INVALID_TEXT_REPRESENTATION),
            errmsg("line %zu: \"%s\" is not a number", row->line, field),
            errhint("Write numbers like -1234.5, with no unit and no grouping."));

  /* Where semicolons separate fields, a point often separates thousands. */
  const char *point = strchr(field, '.');
  if (row->delimiter == ';' && point != NULL && strlen(point) == 4 && fabs(number) >= 1)
    ereport(
        ERROR, errcode(ERRCODE_INVALID_TEXT_REPRESENTATION),
        errmsg("line %zu: the point in \"%s\" may mark decimals or thousands", row->line, field),
        errhint("Drop the grouping, or separate the fields with commas."));
  return number;
}

/* One context, reset for each row, keeps memory flat however long the file is. */
static void print_sum(csv_reader *reader, size_t column)
{
  MemoryContext per_row = create_row_context();
  double sum = 0;
  for (const csv_row *row; (row = next_row(reader, per_row)) != NULL;)
    sum += to_number(row, column);
  printf("%.15g\n", sum);
}

/* Two contexts in turn keep the previous row alive beside the new one, with no copying. */
static void print_runs(csv_reader *reader, size_t column)
{
  MemoryContext turns[2] = {create_row_context(), create_row_context()};
  const csv_row *previous = next_row(reader, turns[0]);
  size_t run = 1;
  for (size_t turn = 1; previous != NULL; turn = 1 - turn) {
    const csv_row *row = next_row(reader, turns[turn]);
    if (row != NULL && strcmp(row->fields[column], previous->fields[column]) == 0) {
      run++;
    } else {
      printf("%zu %s\n", run, previous->fields[column]);
      run = 1;
    }
    previous = row;
  }
}

void execute(const statement *query, const char *path)
{
  bool is_sum = strcmp(query->verb, "sum") == 0;
  if (!is_sum && strcmp(query->verb, "runs") != 0)
    ereport(ERROR, errmsg("unknown statement \"%s\"", query->verb),
            errhint("The statements are sum, runs, memory and try."));

  PortalContext =
      AllocSetContextCreate(CurTransactionContext, "PortalContext", ALLOCSET_SMALL_SIZES);
  MemoryContext previous = MemoryContextSwitchTo(PortalContext);
  if (header == NULL)
    cache_header(path);
  size_t column = find_column(query->column);
  csv_reader *reader = csv_open(path);
  (void)csv_read_row(reader);
  (is_sum ? print_sum : print_runs)(reader, column);

  MemoryContextSwitchTo(previous);
  MemoryContextDelete(PortalContext); /* This closes the file. */
  PortalContext = NULL;
}
