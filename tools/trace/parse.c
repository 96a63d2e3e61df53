#include "tools/trace/parse.h"

#include <string.h>

#include "tools/trace/support.h"

enum field { END, CONTEXT, PARENT, CHUNK, OPTIONAL_NEW_CHUNK, SIZE, NAME };

static const struct form {
  const char *word;
  const char *usage;
  enum trace_code code;
  enum field fields[7];
} forms[] = {
    {"alloc", "K C SIZE", TRACE_ALLOC, {CHUNK, CONTEXT, SIZE}},
    {"free", "K", TRACE_FREE, {CHUNK}},
    {"reset", "C", TRACE_RESET, {CONTEXT}},
    {"realloc", "K SIZE [NEWK]", TRACE_REALLOC, {CHUNK, SIZE, OPTIONAL_NEW_CHUNK}},
    {"set", "C PARENT MIN INIT MAX NAME", TRACE_SET, {CONTEXT, PARENT, SIZE, SIZE, SIZE, NAME}},
    {"generation",
     "C PARENT MIN INIT MAX NAME",
     TRACE_GENERATION,
     {CONTEXT, PARENT, SIZE, SIZE, SIZE, NAME}},
    {"bump", "C PARENT MIN INIT MAX NAME", TRACE_BUMP, {CONTEXT, PARENT, SIZE, SIZE, SIZE, NAME}},
    {"slab", "C PARENT BLOCK CHUNK NAME", TRACE_SLAB, {CONTEXT, PARENT, SIZE, SIZE, NAME}},
    {"delete", "C", TRACE_DELETE, {CONTEXT}},
    {"deletechildren", "C", TRACE_DELETE_CHILDREN, {CONTEXT}},
    {"resetonly", "C", TRACE_RESET_ONLY, {CONTEXT}},
    {"resetchildren", "C", TRACE_RESET_CHILDREN, {CONTEXT}},
    {"parent", "C PARENT", TRACE_PARENT, {CONTEXT, PARENT}},
};

struct word {
  const char *text;
  size_t length;
};

static bool is_blank(char c)
{
  return c == ' ' || c == '\t';
}

/* Leaves the cursor on the start of the word after it. */
static struct word take_word(const char **cursor)
{
  struct word word = {*cursor, 0};
  while (word.text[word.length] != '\0' && !is_blank(word.text[word.length]))
    word.length++;
  *cursor += word.length;
  while (is_blank(**cursor))
    ++*cursor;
  return word;
}

enum { LONGEST_QUOTE = 40 };

struct quote {
  char text[LONGEST_QUOTE * sizeof "xFF" + sizeof "..."];
};

/* Shows invisible bytes, which are often the cause, and keeps them away from the terminal. */
static struct quote quoted(struct word word)
{
  struct quote quote = {""};
  size_t used = 0;
  for (size_t i = 0; i < word.length && i < LONGEST_QUOTE; i++) {
    const unsigned char byte = (unsigned char)word.text[i];
    used += (size_t)snprintf(quote.text + used, sizeof quote.text - used,
                             byte >= ' ' && byte <= '~' ? "%c" : "\\x%02X", byte);
  }
  if (word.length > LONGEST_QUOTE)
    memcpy(quote.text + used, "...", sizeof "...");
  return quote;
}

static bool parse_number(struct word word, uint64_t highest, uint64_t *number,
                         struct trace_error *error)
{
  *number = 0;
  for (size_t i = 0; i < word.length; i++) {
    const unsigned digit = (unsigned)(word.text[i] - '0');
    if (digit > 9)
      return TRACE_FAIL(error, TRACE_BAD_INPUT, "\"%s\" is not a number of digits only",
                        quoted(word).text);
    if (*number > (highest - digit) / 10)
      return TRACE_FAIL(error, TRACE_BAD_INPUT, "the number %s is too large", quoted(word).text);
    *number = *number * 10 + digit;
  }
  return true;
}

static bool parse_fields(const struct form *form, const char *cursor, struct parsed_line *line,
                         struct trace_error *error)
{
  size_t *next_size = line->sizes;
  for (const enum field *field = form->fields; *field != END; field++) {
    if (*field == NAME) {
      line->name = cursor;
      return true;
    }
    if (*cursor == '\0' && *field == OPTIONAL_NEW_CHUNK)
      return true;
    if (*cursor == '\0')
      return TRACE_FAIL(error, TRACE_BAD_INPUT, "too few fields: expected \"%s %s\"", form->word,
                        form->usage);

    const uint64_t highest_size = SIZE_MAX;
    uint64_t number = 0;
    if (!parse_number(take_word(&cursor), *field == SIZE ? highest_size : UINT64_MAX, &number,
                      error))
      return false;
    if (*field == SIZE)
      *next_size++ = (size_t)number;
    else if (*field == PARENT)
      line->parent = number;
    else if (number == 0)
      return TRACE_FAIL(error, TRACE_BAD_INPUT, "%s are numbered from 1, not 0",
                        *field == CONTEXT ? "contexts" : "chunks");
    else if (*field == CONTEXT)
      line->context = number;
    else if (*field == CHUNK)
      line->chunk = number;
    else
      line->new_chunk = number;
  }
  if (*cursor != '\0')
    return TRACE_FAIL(error, TRACE_BAD_INPUT, "too many fields: expected \"%s %s\"", form->word,
                      form->usage);
  return true;
}

bool parse_line(const char *text, struct parsed_line *line, struct trace_error *error)
{
  const struct word word = take_word(&text);
  for (const struct form *form = forms; form < forms + sizeof forms / sizeof *forms; form++) {
    if (strncmp(form->word, word.text, word.length) == 0 && form->word[word.length] == '\0') {
      *line = (struct parsed_line){.code = form->code};
      return parse_fields(form, text, line, error);
    }
  }
  return TRACE_FAIL(error, TRACE_BAD_INPUT, "unknown operation \"%s\"", quoted(word).text);
}
