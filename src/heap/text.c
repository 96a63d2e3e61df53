#include "src/heap/text.h"

static const char digits[] = "0123456789abcdef";

void mcx_text_flush(struct mcx_text *text)
{
  if (!text->failed)
    text->failed = !text->writer(text->arg, text->buffer, text->length);
  text->length = 0;
}

void mcx_text_char(struct mcx_text *text, char c)
{
  if (text->length == text->capacity) {
    if (text->writer == NULL)
      return;
    mcx_text_flush(text);
  }
  text->buffer[text->length++] = c;
}

static void put_number(struct mcx_text *text, uintmax_t value, unsigned base)
{
  char reversed[sizeof value * 3];
  size_t count = 0;
  do {
    reversed[count++] = digits[value % base];
    value /= base;
  } while (value != 0);
  while (count > 0)
    mcx_text_char(text, reversed[--count]);
}

static bool is_control(char c)
{
  return (unsigned char)c < 0x20;
}

static void put_on_one_line(struct mcx_text *text, const char *string, size_t max)
{
  for (size_t i = 0; i < max && !text->failed && string[i] != '\0'; i++)
    mcx_text_char(text, (char)(is_control(string[i]) ? ' ' : string[i]));
}

void mcx_text_vformat(struct mcx_text *text, const char *format, va_list values)
{
  for (; *format != '\0'; format++) {
    if (*format != '%') {
      mcx_text_char(text, *format);
    } else if (*++format == 's') {
      mcx_text_label(text, va_arg(values, const char *), text->longest_string);
    } else if (*format == 'p') {
      put_on_one_line(text, "0x", 2);
      put_number(text, (uintptr_t)va_arg(values, const void *), 16);
    } else {
      put_number(text, va_arg(values, size_t), 10);
      format++;
    }
  }
}

void mcx_text_format(struct mcx_text *text, const char *format, ...)
{
  va_list values;
  va_start(values, format);
  mcx_text_vformat(text, format, values);
  va_end(values);
}

/* The length of the UTF-8 character at `string`, or 0 if the bytes there are not one. */
static size_t character_length(const char *string)
{
  static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
  const unsigned char lead = (unsigned char)string[0];
  if (lead < 0x80)
    return 1;
  if (lead < 0xc0 || lead >= 0xf8)
    return 0;
  const size_t length = 2U + (lead >= 0xe0) + (lead >= 0xf0);
  uint32_t code = lead & (0x7fU >> length);
  for (size_t i = 1; i < length; i++) {
    const unsigned char next = (unsigned char)string[i];
    if ((next & 0xc0) != 0x80)
      return 0;
    code = code << 6 | (next & 0x3fU);
  }
  const bool is_surrogate = code >> 11 == 0xd800 >> 11;
  return code < smallest[length] || code > 0x10ffff || is_surrogate ? 0 : length;
}

size_t mcx_clipped_length(const char *string, size_t max)
{
  size_t length = 0;
  while (length < max && string[length] != '\0') {
    const size_t step = character_length(string + length);
    if (step > max - length)
      break;
    length += step == 0 ? 1 : step;
  }
  return length;
}

void mcx_text_label(struct mcx_text *text, const char *label, size_t max)
{
  if (text->failed)
    return;
  const size_t length = mcx_clipped_length(label, max);
  const bool is_cut = label[length] != '\0';
  put_on_one_line(text, label, length);
  if (is_cut)
    put_on_one_line(text, "...", 3);
}

/* U+FFFE and U+FFFF are UTF-8, but not allowed in the XML that a renderer would make of them. */
static bool is_noncharacter(const char *at)
{
  return at[0] == '\xef' && at[1] == '\xbf' && (at[2] | 1) == '\xbf';
}

/* Copies a string as valid UTF-8, and lets `put_ascii` spell the one-byte characters. */
static void put_escaped(struct mcx_text *text, const char *string,
                        void (*put_ascii)(struct mcx_text *text, const char *at))
{
  while (!text->failed && *string != '\0') {
    const size_t length = character_length(string);
    if (length == 0 || is_noncharacter(string))
      put_on_one_line(text, "\xef\xbf\xbd", 3); /* U+FFFD, the replacement character */
    else if (length == 1)
      put_ascii(text, string);
    else
      put_on_one_line(text, string, length);
    string += length == 0 ? 1 : length;
  }
}

static void put_json_ascii(struct mcx_text *text, const char *at)
{
  const char c = *at;
  if (is_control(c)) {
    put_on_one_line(text, "\\u00", 4);
    mcx_text_char(text, digits[c >> 4]);
    mcx_text_char(text, digits[c & 15]);
    return;
  }
  if (c == '"' || c == '\\')
    mcx_text_char(text, '\\');
  mcx_text_char(text, c);
}

void mcx_text_json(struct mcx_text *text, const char *string)
{
  if (string == NULL) {
    put_on_one_line(text, "null", 4);
    return;
  }
  mcx_text_char(text, '"');
  put_escaped(text, string, put_json_ascii);
  mcx_text_char(text, '"');
}

static bool is_number(const char *string)
{
  size_t length = 0;
  while ((string[length] >= '0' && string[length] <= '9') || string[length] == '.')
    length++;
  return length > 0 && string[length] == '\0';
}

/* The format has no escapes. A ';' would split the frame, and a final " 12" read as a count. */
static void put_frame_ascii(struct mcx_text *text, const char *at)
{
  if (*at == ' ' || is_control(*at))
    mcx_text_char(text, is_number(at + 1) ? '_' : ' ');
  else
    mcx_text_char(text, (char)(*at == ';' ? ':' : *at));
}

void mcx_text_frame(struct mcx_text *text, const char *name)
{
  if (!text->failed)
    put_escaped(text, *name == '\0' ? "(unnamed)" : name, put_frame_ascii);
}
