/* The shape of each report: its lines, their order, their totals, and names that stay text. */
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "fuzz/mismatch.h"
#include "fuzz/model/model.h"

enum {
  DEEPEST_STACK = 128,
  STATS_IDENT_BYTES = 100,
  ROW_IDENT_BYTES = 1023,
  LONGEST_CHARACTER = 4
};

static const char *const kind_names[] = {"", "AllocSet", "Generation", "Slab", "Bump"};

/* What is left of the report being checked. */
static const char *rest;

static bool accept(const char *text)
{
  const bool matches = strncmp(rest, text, strlen(text)) == 0;
  rest += matches ? strlen(text) : 0;
  return matches;
}

__attribute__((format(printf, 1, 2))) static void expect(const char *format, ...)
{
  char text[2 * MAX_CONTEXTS + 100];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(text, sizeof text, format, arguments);
  va_end(arguments);
  REQUIRE(accept(text), "a report should go on with '%s', not '%.80s'", text, rest);
}

static void skip_past(const char *text)
{
  const char *const found = strstr(rest, text);
  REQUIRE(found != NULL && found <= strchr(rest, '\n'), "a line lacks '%s': %.80s", text, rest);
  rest = found + strlen(text);
}

static void expect_on_one_line(const char *text, size_t length)
{
  for (size_t i = 0; i < length; i++, rest++)
    REQUIRE(*rest == ((unsigned char)text[i] < ' ' ? ' ' : text[i]), "a report garbles a name");
}

/* A hash table goes by its identifier. */
static bool shows_ident_as_name(const struct context *context)
{
  return context->ident != NULL && strcmp(context->name, "dynahash") == 0;
}

static const char *shown_name(const struct context *context)
{
  return shows_ident_as_name(context) ? context->ident : context->name;
}

static const char *shown_ident(const struct context *context)
{
  return shows_ident_as_name(context) ? NULL : context->ident;
}

size_t model_subtree_size(const struct context *root)
{
  size_t size = 0;
  FOR_EACH_CONTEXT (context)
    size += model_is_within(context, root);
  return size;
}

static void expect_line_start(const struct call *call, size_t level, size_t indents)
{
  if (call->on)
    (void)accept("LOG:  ");
  if (call->on)
    expect("level: %zu; ", level);
  else
    expect("%*s", (int)(2 * indents), "");
}

static void expect_stats_ident(const char *ident)
{
  const size_t length = strlen(ident);
  expect(": ");
  if (length <= STATS_IDENT_BYTES) {
    expect_on_one_line(ident, length);
    return;
  }
  const size_t shown = strcspn(rest, "\n") - strlen("...");
  CHECK(shown <= STATS_IDENT_BYTES && shown > STATS_IDENT_BYTES - LONGEST_CHARACTER);
  expect_on_one_line(ident, shown);
  expect("...");
}

static void expect_stats(const struct call *call, const struct context *context, size_t level)
{
  expect_line_start(call, level, level - 1);
  expect_on_one_line(shown_name(context), strlen(shown_name(context)));
  expect(": %zu total in ", context->held);
  skip_past(" used");
  if (shown_ident(context) != NULL)
    expect_stats_ident(shown_ident(context));
  expect("\n");

  const struct context *child = model_first_child(context);
  for (size_t listed = 0; child != NULL && level <= call->other && listed < call->third; listed++) {
    expect_stats(call, child, level + 1);
    child = model_next_sibling(child);
  }
  size_t omitted = 0;
  size_t bytes = 0;
  for (; child != NULL; child = model_next_sibling(child)) {
    omitted += model_subtree_size(child);
    bytes += model_subtree_held(child);
  }
  if (omitted > 0) {
    expect_line_start(call, level, level);
    expect("%zu more child contexts containing %zu total in ", omitted, bytes);
    skip_past(" used\n");
  }
}

static void expect_stacks(const struct context *context, size_t depth)
{
  const bool is_deepest = depth + 1 == DEEPEST_STACK;
  for (size_t i = 0; i < depth; i++)
    skip_past(";");
  const char *const end = strchr(rest, '\n');
  REQUIRE(end != NULL && strcspn(rest, ";") > (size_t)(end - rest), "a stack has too many frames");
  const char *const frame = rest;
  for (rest = end; rest > frame && *rest != ' ';)
    rest--;
  expect(" %zu\n", is_deepest ? model_subtree_held(context) : context->held);
  for (const struct context *child = model_first_child(context); child != NULL && !is_deepest;
       child = model_next_sibling(child))
    expect_stacks(child, depth + 1);
}

/* The subtree, breadth first. */
struct row {
  const struct context *context;
  size_t parent_id, level;
};

static size_t list_rows(const struct context *root, struct row *rows)
{
  size_t count = 1;
  rows[0] = (struct row){root, 0, 1};
  for (size_t i = 0; i < count; i++) {
    for (const struct context *child = model_first_child(rows[i].context); child != NULL;
         child = model_next_sibling(child))
      rows[count++] = (struct row){child, i + 1, rows[i].level + 1};
  }
  return count;
}

/* Bytes beyond ASCII may be replaced, and are left to expect_utf8(). */
static void expect_json_string(const char *text)
{
  expect(text == NULL ? "null" : "\"");
  for (; text != NULL; text++) {
    while ((unsigned char)*rest >= 0x80)
      rest++;
    if ((unsigned char)*text >= 0x80)
      continue;
    if (*text == '\0') {
      expect("\"");
      return;
    }
    expect(*text < ' ' ? "\\u%04x" : *text == '"' || *text == '\\' ? "\\%c" : "%c", *text);
  }
}

static void expect_json(const struct context *root)
{
  struct row rows[MAX_CONTEXTS];
  const size_t count = list_rows(root, rows);
  expect("[\n");
  for (size_t i = 0; i < count; i++) {
    const struct context *const context = rows[i].context;
    expect("{\"id\": %zu, \"parent\": ", i + 1);
    expect(i == 0 ? "null" : "%zu", rows[i].parent_id);
    expect(", \"level\": %zu, \"name\": ", rows[i].level);
    expect_json_string(shown_name(context));
    expect(", \"ident\": ");
    expect_json_string(shown_ident(context));
    expect(", \"type\": \"%s\", \"total_bytes\": %zu, ", kind_names[context->kind], context->held);
    skip_past(i + 1 < count ? "},\n" : "}\n");
  }
  expect("]\n");
}

/* The table of well-formed byte sequences in the Unicode standard. */
static void expect_utf8(const unsigned char *text)
{
  while (*text != '\0') {
    const unsigned lead = *text++;
    unsigned low = lead == 0xe0 ? 0xa0 : lead == 0xf0 ? 0x90 : 0x80;
    unsigned high = lead == 0xed ? 0x9f : lead == 0xf4 ? 0x8f : 0xbf;
    REQUIRE(lead < 0x80 || (lead >= 0xc2 && lead <= 0xf4), "a report is not UTF-8");
    for (int more = (lead >= 0xc2) + (lead >= 0xe0) + (lead >= 0xf0); more > 0; more--, text++) {
      REQUIRE(*text >= low && *text <= high, "a report is not UTF-8");
      low = 0x80;
      high = 0xbf;
    }
  }
}

void model_check_report(const struct call *call, const char *text)
{
  const struct context *const root = model_context(call->context);
  rest = text;
  if (call->code == OP_WRITE_STATS) {
    expect_stats(call, root, 1);
    (void)(call->on && accept("LOG:  "));
    expect("Grand total: %zu bytes in ", model_subtree_held(root));
    skip_past(" used\n");
  } else {
    expect_utf8((const unsigned char *)text);
    if (call->code == OP_WRITE_JSON)
      expect_json(root);
    else
      expect_stacks(root, 0);
  }
  REQUIRE(*rest == '\0', "a report goes on too long: %.80s", rest);
}

void model_check_row(const struct call *call, const struct row_view *row, size_t index)
{
  struct row rows[MAX_CONTEXTS];
  CHECK(index < list_rows(model_context(call->context), rows));
  const struct context *const context = rows[index].context;
  const size_t length = shown_ident(context) == NULL ? 0 : strlen(shown_ident(context));
  CHECK(row->context == context->handle && row->id == index + 1 && row->level == rows[index].level);
  CHECK(row->name == shown_name(context) && row->ident == shown_ident(context));
  CHECK(length <= ROW_IDENT_BYTES ? row->ident_length == length
                                  : ROW_IDENT_BYTES - row->ident_length < LONGEST_CHARACTER);
  CHECK(strcmp(row->type, kind_names[context->kind]) == 0);
  CHECK(row->total_bytes == context->held && row->used_bytes + row->free_bytes == context->held);
  for (size_t id = index + 1; id != 0; id = rows[id - 1].parent_id)
    CHECK(row->path[rows[id - 1].level - 1] == id);
}
