#include "app/jsonwriter.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

/* The length of the well-formed UTF-8 sequence at s, or 0. Overlong forms and surrogates are not well formed. */
static int SequenceLength(const unsigned char s[])
{
  static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};

  if (s[0] < 0x80) return 1;
  if (s[0] < 0xc0 || s[0] > 0xf7) return 0;
  const int length = s[0] < 0xe0 ? 2 : s[0] < 0xf0 ? 3 : 4;
  uint32_t  code = s[0] & (0x7fU >> length);
  for (int i = 1; i < length; i++) {
    if ((s[i] & 0xc0) != 0x80) return 0;
    code = code << 6 | (s[i] & 0x3fU);
  }
  return code < least[length] || code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff) ? 0 : length;
}

static void Quote(FILE *stream, const char text[])
{
  (void)fputc('"', stream);
  for (const unsigned char *s = (const unsigned char *)text; *s;) {
    const int length = SequenceLength(s);

    if (length == 0) (void)fputs("\\ufffd", stream);
    else if (*s == '"' || *s == '\\') (void)fprintf(stream, "\\%c", *s);
    else if (*s < ' ') (void)fprintf(stream, "\\u%04x", *s);
    else (void)fwrite(s, 1, (size_t)length, stream);
    s += length ? length : 1;
  }
  (void)fputc('"', stream);
}

/* An object has a line for each member, and an array has one line. */
static void BeginMember(JSONWriter *json, const char key[])
{
  if (json->filled) (void)fputs(key ? "," : ", ", json->stream);
  json->filled = true;
  if (!key) return;
  (void)fprintf(json->stream, "\n%*s", 2 * json->depth, "");
  Quote(json->stream, key);
  (void)fputs(": ", json->stream);
}

void JSONOpen(JSONWriter *json, const char key[], char bracket)
{
  BeginMember(json, key);
  (void)fputc(bracket, json->stream);
  json->depth++;
  json->filled = false;
}

void JSONClose(JSONWriter *json, char bracket)
{
  json->depth--;
  json->filled = true;
  if (bracket == '}') (void)fprintf(json->stream, "\n%*s", 2 * json->depth, "");
  (void)fprintf(json->stream, "%c%s", bracket, json->depth ? "" : "\n");
}

void JSONText(JSONWriter *json, const char key[], const char text[])
{
  BeginMember(json, key);
  if (text) Quote(json->stream, text);
  else (void)fputs("null", json->stream);
}

void JSONBool(JSONWriter *json, const char key[], bool value)
{
  BeginMember(json, key);
  (void)fputs(value ? "true" : "false", json->stream);
}

void JSONInteger(JSONWriter *json, const char key[], int64_t value)
{
  BeginMember(json, key);
  (void)fprintf(json->stream, "%" PRId64, value);
}

/* The program never calls setlocale(), so the decimal mark is a point. 17 digits give back the same double. */
void JSONReal(JSONWriter *json, const char key[], double value)
{
  char digits[32] = "null";

  if (isfinite(value)) (void)snprintf(digits, sizeof(digits), "%.17g", value);
  BeginMember(json, key);
  (void)fprintf(json->stream, "%s%s", digits, strpbrk(digits, ".en") ? "" : ".0");
}

void JSONReals(JSONWriter *json, const char key[], int64_t count, const double values[])
{
  JSONOpen(json, key, '[');
  for (int64_t i = 0; i < count; i++) JSONReal(json, NULL, values[i]);
  JSONClose(json, ']');
}
