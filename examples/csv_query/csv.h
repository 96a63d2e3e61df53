/* Reads CSV in UTF-8. Everything is allocated in the current context, and bad input is an ERROR. */
#ifndef CSV_QUERY_CSV_H
#define CSV_QUERY_CSV_H

#include <stddef.h>

typedef struct csv_reader csv_reader;

typedef struct csv_row {
  size_t line; /* where the row starts, from 1 */
  int delimiter;
  size_t count;
  char **fields;
} csv_row;

/* The file stays open until the current context is reset or deleted. */
csv_reader *csv_open(const char *path);

/*
 * The next row that is not blank, or NULL at the end. The first comma, semicolon, tab or bar in the
 * first row sets the delimiter. Spaces around a field are dropped, unless they are inside quotes.
 */
csv_row *csv_read_row(csv_reader *reader);

#endif
