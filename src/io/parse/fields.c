/* The fields of a line, as scripts and spreadsheets part them. */
#include "io/parse/table.h"

static RSANESpan Trim(RSANESpan text)
{
  RSANESpan trimmed = {NULL, NULL};

  RSANESkipBlanks(&text);
  trimmed.begin = trimmed.end = text.begin;
  for (RSANESpan word; RSANESplitWord(&text, &word);) trimmed.end = word.end;
  return trimmed;
}

/* Takes the first field off a line that is not blank. */
static RSANESpan SplitField(RSANESpan *line, char separator)
{
  RSANESpan field = *line;

  if (separator == ' ') RSANESplitWord(line, &field);
  else {
    const char *stop = memchr(line->begin, separator, (size_t)(line->end - line->begin));

    if (stop) field.end = stop;
    line->begin = stop ? stop + 1 : line->end;
    field = Trim(field);
  }
  if (field.end - field.begin < 2 || *field.begin != '"' || field.end[-1] != '"') return field;
  return Trim((RSANESpan){field.begin + 1, field.end - 1});
}

/* A spreadsheet's error, such as #N/A or #REF!, is no comment. Nor are the stars of a Fortran number that overflowed
   its field, although Abaqus's comments begin with two. */
static bool AtComment(RSANESpan line, char separator)
{
  if (*line.begin != '#') return *line.begin == '%' || (RSANESpanStarts(line, "**") && !RSANESpanStarts(line, "***"));

  const RSANESpan field = SplitField(&line, separator);
  return !RSANESpanIs(field, "#n/a") && !RSANESpanIs(field, "#name?") &&
         (field.end[-1] != '!' || memchr(field.begin, ' ', (size_t)(field.end - field.begin)));
}

RSANEFields RSANESplitFields(RSANESpan line, char separator)
{
  RSANEFields fields = {0};

  for (int64_t k = 0; RSANESkipBlanks(&line) && !AtComment(line, separator); k++) {
    const RSANESpan field = SplitField(&line, separator);
    if (k < RSANE_MAX_FIELDS) fields.items[k] = field;
    if (field.begin < field.end) fields.count = k + 1;
  }
  return fields;
}

/* In "1 1 2,5" the comma is a decimal one. */
char RSANEFindSeparator(RSANESpan line)
{
  for (const char *separator = ";,"; *separator; separator++) {
    RSANESpan rest = line, field = SplitField(&rest, *separator), word;

    RSANESplitWord(&field, &word);
    if (memchr(line.begin, *separator, (size_t)(line.end - line.begin)) && !RSANESkipBlanks(&field)) return *separator;
  }
  return ' ';
}

bool RSANEIsTitle(const RSANEFields *fields)
{
  int64_t numbers = 0;

  for (int64_t k = 0; k < fields->count && k < RSANE_MAX_FIELDS; k++) {
    RSANESpan  rest = fields->items[k];
    double     value;
    const bool begins = RSANEScanReal(&rest, &value);

    if (begins && !k) return false;
    numbers += begins && rest.begin == rest.end;
  }
  return numbers < 2 || numbers < fields->count - 1;
}
