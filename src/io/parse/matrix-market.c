/* Matrix Market: a banner, comments, a line of sizes, then one entry a line (Boisvert, Pozo and Remington, 1996). */
#include "io/parse/format.h"

#include <math.h>

enum { MATRIX, VECTOR, COORDINATE = 0, ARRAY, COMPLEX = -1 };

typedef struct {
  const char *word;
  int         meaning;
} Keyword;

static const Keyword objects[] = {{"matrix", MATRIX}, {"vector", VECTOR}, {NULL, 0}};
static const Keyword layouts[] = {{"coordinate", COORDINATE}, {"array", ARRAY}, {NULL, 0}};
static const Keyword fields[] = {{"real", RSANE_VALUES_DOUBLE},
                                 {"double", RSANE_VALUES_DOUBLE},
                                 {"integer", RSANE_VALUES_INTEGER},
                                 {"unsigned-integer", RSANE_VALUES_INTEGER},
                                 {"pattern", RSANE_VALUES_PATTERN},
                                 {"complex", COMPLEX},
                                 {NULL, 0}};
static const Keyword symmetries[] = {{"general", RSANE_STORED_GENERAL},
                                     {"symmetric", RSANE_STORED_SYMMETRIC},
                                     {"hermitian", RSANE_STORED_SYMMETRIC},
                                     {"skew-symmetric", RSANE_STORED_SKEW},
                                     {NULL, 0}};

/* Whether the line holds no more than blanks and a comment. */
static bool AtEnd(RSANESpan *line)
{
  return !RSANESkipBlanks(line) || *line->begin == '%' || *line->begin == '#';
}

static bool AtWordEnd(RSANESpan line)
{
  return line.begin == line.end || RSANEBlankSize(line) || *line.begin == '%';
}

static bool NextLine(RSANESource *source, RSANESpan *line)
{
  while (RSANEReadLine(source, line))
    if (!AtEnd(line)) return true;
  return false;
}

/* Takes "%%MatrixMarket" off a line that has it. */
static bool ScanBanner(RSANESpan *line)
{
  RSANESpan word;

  if (!RSANESkipBlanks(line) || *line->begin != '%') return false;
  while (RSANESkipBlanks(line) && *line->begin == '%') line->begin++;
  return RSANESplitWord(line, &word) && RSANESpanIs(word, "matrixmarket");
}

static bool Recognize_MatrixMarket(RSANESpan head)
{
  for (RSANESpan line; RSANESplitLine(&head, &line) && AtEnd(&line);)
    if (ScanBanner(&line)) return true;
  return false;
}

static bool ScanKeyword(const RSANESource *source, RSANESpan *line, const Keyword keywords[], const char expected[],
                        int *meaning)
{
  RSANESpan word;

  if (!RSANESplitWord(line, &word))
    return RSANESourceFail(source, "the banner is truncated; %s should follow", expected);
  for (; keywords->word; keywords++) {
    *meaning = keywords->meaning;
    if (RSANESpanIs(word, keywords->word)) return true;
  }
  return RSANESourceFail(source, "the banner has '%s' in place of %s", RSANEQuoteSpan(word).text, expected);
}

static bool ScanValue(const RSANESource *source, RSANESpan *line, double *value)
{
  RSANESkipBlanks(line);

  RSANESpan rest = *line, word;
  if (RSANEScanReal(line, value) && AtWordEnd(*line) && isfinite(*value)) return true;
  RSANESplitWord(&rest, &word);
  return RSANEFailNumber(source, word);
}

/* Scripts that print a table of reals write indices such as 1.000000e+00. */
static bool ScanWhole(const RSANESource *source, RSANESpan *line, const char what[], int64_t *whole)
{
  RSANESkipBlanks(line);

  const char *start = line->begin;
  double      value = 0;
  if (RSANEScanInteger(line, whole) && AtWordEnd(*line)) return true;
  line->begin = start;
  if (!ScanValue(source, line, &value)) return false;
  if (value != floor(value) || fabs(value) > 0x1p53)
    return RSANESourceFail(source, "the %s '%s' is %s", what, RSANEQuoteSpan((RSANESpan){start, line->begin}).text,
                           value != floor(value) ? "not an integer" : "out of range");
  *whole = (int64_t)value;
  return true;
}

static bool ScanIndex(const RSANESource *source, RSANESpan *line, const char what[], int64_t size, int64_t *index)
{
  if (!ScanWhole(source, line, what, index)) return false;
  if (*index < 1 || *index > size)
    return RSANESourceFail(source, "the %s %" PRId64 " is out of range (1 to %" PRId64 ")", what, *index, size);
  --*index;
  return true;
}

static bool CheckEnd(const RSANESource *source, RSANESpan line, const char what[])
{
  return AtEnd(&line) || RSANESourceFail(source, "'%s' is extra: the banner declares fewer numbers in %s",
                                         RSANEQuoteSpan(line).text, what);
}

static bool ReadHeader(RSANESource *source, RSANEHeader *header, bool *vector)
{
  RSANESpan line;
  int       object = 0, layout = 0, field = 0, symmetry = 0;

  do {
    if (!RSANEReadLine(source, &line)) return RSANESourceFail(source, "the banner is missing");
  } while (!ScanBanner(&line));
  if (!ScanKeyword(source, &line, objects, "'matrix' or 'vector'", &object) ||
      !ScanKeyword(source, &line, layouts, "'coordinate' or 'array'", &layout) ||
      !ScanKeyword(source, &line, fields, "'real', 'integer' or 'pattern'", &field) ||
      !ScanKeyword(source, &line, symmetries, "'general', 'symmetric', 'skew-symmetric' or 'hermitian'", &symmetry))
    return false;
  if (field == COMPLEX) return RSANEFailComplex(source);
  if (field == RSANE_VALUES_PATTERN && layout == ARRAY) return RSANESourceFail(source, "an array cannot be a pattern");

  *vector = object == VECTOR;
  *header = (RSANEHeader){
      .cols = 1, .storage = (RSANEStorage)symmetry, .values = (RSANEValues)field, .dense = layout == ARRAY};
  if (!NextLine(source, &line)) return RSANESourceFail(source, "the file is truncated before the line of sizes");
  if (!ScanWhole(source, &line, "number of rows", &header->rows)) return false;
  if (!*vector && !ScanWhole(source, &line, "number of columns", &header->cols)) return false;
  if (!header->dense && !ScanWhole(source, &line, "number of entries", &header->entries)) return false;
  if (!header->dense && !*vector && source->path) header->body = RSANESourceTell(source);
  return CheckEnd(source, line, "the line of sizes");
}

/* An entry has 2 indices, or 1 in a vector. In an array it has none, and keeps the position that it has. */
static bool ScanEntry(const RSANESource *source, const RSANEHeader *header, int indices, RSANESpan line,
                      RSANEEntry *entry)
{
  entry->value = 1;
  if (indices > 0 && !ScanIndex(source, &line, "row index", header->rows, &entry->row)) return false;
  if (indices > 1 && !ScanIndex(source, &line, "column index", header->cols, &entry->col)) return false;
  if (header->values != RSANE_VALUES_PATTERN && !ScanValue(source, &line, &entry->value)) return false;
  if (header->values == RSANE_VALUES_INTEGER && entry->value != floor(entry->value))
    return RSANESourceFail(source, "the value is not an integer, as the banner declares");
  return CheckEnd(source, line, "an entry");
}

/* Where an array's column starts. */
static int64_t TopRow(const RSANEHeader *header, int64_t col)
{
  return header->storage == RSANE_STORED_GENERAL ? 0 : col + (header->storage == RSANE_STORED_SKEW);
}

static bool Read_MatrixMarket(RSANESource *source, RSANESink *sink)
{
  RSANEHeader header = {0};
  RSANESpan   line;
  bool        vector = false;

  if (!ReadHeader(source, &header, &vector) || !RSANESinkBegin(sink, source, &header)) return false;

  const int  indices = header.dense ? 0 : 2 - vector;
  RSANEEntry entry = {.row = TopRow(&header, 0)};
  for (int64_t count = 0; count < header.entries; count++) {
    if (!NextLine(source, &line))
      return RSANESourceFail(source,
                             "the file is truncated: it has fewer entries (%" PRId64 ") than the %" PRId64 " declared",
                             count, header.entries);
    if (!ScanEntry(source, &header, indices, line, &entry) || !RSANESinkPut(sink, entry.row, entry.col, entry.value))
      return false;
    if (header.dense && ++entry.row == header.rows) entry.row = TopRow(&header, ++entry.col);
  }
  return !NextLine(source, &line) ||
         RSANESourceFail(source, "the file has more entries than the %" PRId64 " declared", header.entries);
}

static bool ReadPart_MatrixMarket(RSANESource *file, const RSANEHeader *header, int64_t first, int64_t last,
                                  RSANESink *sink, int64_t *count)
{
  /* The line that holds the byte before the part began in an earlier one. */
  RSANESource *source = RSANESourceView(file, first - 1);
  RSANESpan    line;
  RSANEEntry   entry = {0};
  bool         good = source != NULL;

  if (good) RSANESkipLine(source);
  while (good && RSANEReadLine(source, &line) && source->offset - (source->end - line.begin) < last) {
    if (AtEnd(&line)) continue;
    good = ScanEntry(source, header, 2, line, &entry) && RSANESinkPut(sink, entry.row, entry.col, entry.value);
    ++*count;
  }
  RSANESourceDestroy(source);
  return good;
}

const RSANEFormat RSANEFormat_MatrixMarket = {Recognize_MatrixMarket, Read_MatrixMarket, ReadPart_MatrixMarket};
