#include "csv.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "memctx/postgres.h"

struct csv_reader {
  MemoryContextCallback closer;
  FILE *file;
  size_t line;
  int next;      /* the character ahead, with every kind of line end as '\n' */
  int delimiter; /* 0 until one is seen */
  bool has_read_a_row;
};

typedef struct text {
  char *bytes;
  size_t length, capacity;
} text;

static void reject(size_t line, const char *cause)
{
  ereport(ERROR, errcode(ERRCODE_INVALID_TEXT_REPRESENTATION), errmsg("line %zu: %s", line, cause));
}

static void reject_encoding(size_t line)
{
  reject(line, "this is not UTF-8 text; save the file as CSV in UTF-8");
}

/* Consumes the character ahead, and returns it. */
static int advance(csv_reader *reader)
{
  int consumed = reader->next;
  reader->line += consumed == '\n';
  reader->next = getc(reader->file);
  if (reader->next == '\r') {
    int following = getc(reader->file);
    if (following != '\n')
      ungetc(following, reader->file);
    reader->next = '\n';
  }
  if (reader->next == '\0')
    reject_encoding(reader->line);
  if (reader->next == EOF && ferror(reader->file))
    elog(ERROR, "could not read the file: %s", strerror(errno));
  return consumed;
}

static void close_file(void *file)
{
  fclose(file);
}

csv_reader *csv_open(const char *path)
{
  /* Allocate first: nothing may fail between opening the file and registering its closer. */
  csv_reader *reader = palloc0_object(csv_reader);
  reader->file = fopen(path, "rb");
  if (reader->file == NULL)
    elog(ERROR, "could not open \"%s\": %s", path, strerror(errno));
  reader->closer = (MemoryContextCallback){.func = close_file, .arg = reader->file};
  MemoryContextRegisterResetCallback(CurrentMemoryContext, &reader->closer);

  /* Skip a byte-order mark. */
  char start[3] = {0};
  bool marked = fread(start, 1, 3, reader->file) == 3 && memcmp(start, "\xEF\xBB\xBF", 3) == 0;
  if (fseek(reader->file, marked ? 3 : 0, SEEK_SET) != 0)
    elog(ERROR, "\"%s\" must be a file, since each statement reads it again", path);
  reader->line = 1;
  advance(reader);
  return reader;
}

static void append(text *field, int character)
{
  if (field->length == field->capacity) {
    field->capacity *= 2;
    field->bytes = repalloc(field->bytes, field->capacity);
  }
  field->bytes[field->length++] = (char)character;
}

/* Enough to tell UTF-8 from a legacy code page: each lead byte has its continuation bytes. */
static bool looks_like_utf8(const text *field)
{
  int owed = 0;
  for (size_t i = 0; i < field->length; i++) {
    unsigned char byte = (unsigned char)field->bytes[i];
    if (((byte & 0xC0) == 0x80) != (owed > 0))
      return false;
    owed = owed > 0 ? owed - 1 : (byte >= 0xC0) + (byte >= 0xE0) + (byte >= 0xF0);
  }
  return owed == 0;
}

static bool at_field_end(csv_reader *reader)
{
  if (reader->next == EOF || reader->next == '\n')
    return true;
  if (!reader->has_read_a_row && reader->delimiter == 0 && strchr(",;\t|", reader->next))
    reader->delimiter = reader->next;
  return reader->next == reader->delimiter;
}

static void skip_spaces(csv_reader *reader)
{
  while (reader->next == ' ')
    advance(reader);
}

static void read_quoted(csv_reader *reader, text *field)
{
  size_t first_line = reader->line;
  advance(reader);
  for (;;) {
    if (reader->next == EOF)
      reject(first_line, "a quote is never closed");
    int character = advance(reader);
    if (character == '"' && reader->next != '"')
      break;
    append(field, character == '"' ? advance(reader) : character);
  }
  skip_spaces(reader);
  if (!at_field_end(reader))
    reject(reader->line, "text follows a closing quote");
}

static char *read_field(csv_reader *reader)
{
  text field = {.bytes = palloc(16), .capacity = 16};
  skip_spaces(reader);
  if (reader->next == '"') {
    read_quoted(reader, &field);
  } else {
    while (!at_field_end(reader))
      append(&field, advance(reader));
    while (field.length > 0 && field.bytes[field.length - 1] == ' ')
      field.length--;
  }
  if (!looks_like_utf8(&field))
    reject_encoding(reader->line);
  append(&field, '\0');
  return field.bytes;
}

csv_row *csv_read_row(csv_reader *reader)
{
  size_t capacity = 8;
  csv_row *row = palloc_object(csv_row);
  row->fields = palloc_array(char *, capacity);

  while (reader->next != EOF) {
    bool blank = true;
    row->line = reader->line;
    row->count = 0;
    do {
      if (row->count == capacity) {
        capacity *= 2;
        row->fields = repalloc_array(row->fields, char *, capacity);
      }
      char *field = read_field(reader);
      row->fields[row->count++] = field;
      blank = blank && *field == '\0';
    } while (advance(reader) == reader->delimiter);

    if (!blank) {
      reader->has_read_a_row = true;
      row->delimiter = reader->delimiter;
      return row;
    }
    /* The caller's reset is a row away, and any number of blank lines may come first. */
    for (size_t i = 0; i < row->count; i++)
      pfree(row->fields[i]);
  }
  return NULL;
}
