/* Harwell-Boeing and Rutherford-Boeing: a header, then column pointers, row indices and values in Fortran formats
   (Duff, Grimes and Lewis, 1992 and 1997). */
#include "io/parse/format.h"

#include <math.h>
#include <stdlib.h>

enum { MAX_TITLE = 3, MAX_WIDTH = 200, MAX_REPEAT = 1000000 };

/* One section's numbers, laid out by a format such as (1P,4E20.12). */
typedef struct {
  RSANESource *source;
  const char  *name;
  int64_t      repeat, width, decimals, scale, gap;
  int64_t      remaining, pending; /* in the section, and in `line` */
  RSANESpan    line;
  bool         full;  /* the line has `repeat` numbers */
  bool         words; /* blanks part this line's numbers, so the width is not needed */
} Section;

/* Returns how many integers make up the line, or 0 if it has anything else or more than 5. */
static int ScanIntegers(RSANESpan line, int64_t values[5])
{
  int count = 0;

  for (RSANESpan word; RSANESplitWord(&line, &word); count++)
    if (count == 5 || !RSANEScanInteger(&word, &values[count]) || word.begin < word.end) return 0;
  return count;
}

/* The third line: a type such as RSA, then the sizes. */
static bool ScanType(RSANESpan line, char type[3], int64_t sizes[5])
{
  static const char *const letters[] = {"rcpiq", "suhzr", "ae"};
  RSANESpan                word;

  if (!RSANESplitWord(&line, &word) || word.end - word.begin != 3) return false;
  for (int i = 0; i < 3; i++) {
    type[i] = RSANELower(word.begin[i]);
    if (!type[i] || !strchr(letters[i], type[i])) return false;
  }
  return ScanIntegers(line, sizes) >= 3;
}

/* The number of lines before the type, or 0 if this is another format. The title may be blank, or a few lines. */
static int FindType(RSANESpan head)
{
  RSANESpan line;
  char      type[3];
  int64_t   numbers[5];
  bool      counts = false;

  for (int i = 0; i < MAX_TITLE + 2 && RSANESplitLine(&head, &line); i++) {
    if (counts && ScanType(line, type, numbers)) return i;
    counts = ScanIntegers(line, numbers) >= 3;
  }
  return 0;
}

static bool Recognize_HarwellBoeing(RSANESpan head)
{
  return FindType(head) > 0;
}

static bool HeaderLine(RSANESource *source, RSANESpan *line)
{
  return RSANEReadLine(source, line) || RSANESourceFail(source, "the file is truncated in its header");
}

/* Takes a letter or mark off the text, with the blanks around it. */
static bool Accept(RSANESpan *text, char c)
{
  if (!RSANESkipBlanks(text) || RSANELower(*text->begin) != c) return false;
  text->begin++;
  RSANESkipBlanks(text);
  return true;
}

/* A repeat count, an edit descriptor, a scale factor (1P) or a gap (1X). */
static bool ScanItem(RSANESpan *text, Section *section)
{
  int64_t number = 1, digits;

  RSANEScanInteger(text, &number);
  if (llabs(number) > MAX_REPEAT) return false;
  if (Accept(text, 'p')) section->scale = number;
  else if (!section->width && Accept(text, 'x')) section->gap = number;
  else if (!section->width && Accept(text, '(')) section->repeat = number;
  else if (!section->width &&
           (Accept(text, 'i') || Accept(text, 'e') || Accept(text, 'd') || Accept(text, 'f') || Accept(text, 'g'))) {
    section->repeat *= number;
    if (!Accept(text, 's')) Accept(text, 'n');
    if (!RSANEScanInteger(text, &section->width)) return false;
    if (Accept(text, '.') && !RSANEScanInteger(text, &section->decimals)) return false;
    if (Accept(text, 'e') && !RSANEScanInteger(text, &digits)) return false;
    return section->width > 0 && section->width <= MAX_WIDTH;
  } else return false;
  return true;
}

static bool ScanFormat(RSANESpan *line, Section *section)
{
  RSANESkipBlanks(line);

  const RSANESpan whole = *line;
  bool            good = Accept(line, '(');
  section->repeat = 1;
  while (good && !Accept(line, ')')) good = Accept(line, ',') || ScanItem(line, section);
  Accept(line, ')');
  if (good && section->width && section->repeat > 0 && section->gap >= 0 && llabs(section->scale) <= 99) return true;
  return RSANESourceFail(section->source, "cannot read the Fortran format of the %s in '%s'", section->name,
                         RSANEQuoteSpan(whole).text);
}

static bool NextLine(Section *section)
{
  RSANESpan word;
  int64_t   words = 0;

  if (!RSANEReadLine(section->source, &section->line))
    return RSANESourceFail(section->source, "the file is truncated: %" PRId64 " of the %s are missing",
                           section->remaining, section->name);
  section->full = section->remaining >= section->repeat;
  section->pending = section->full ? section->repeat : section->remaining;
  for (RSANESpan rest = section->line; RSANESplitWord(&rest, &word);) words++;
  /* Some writers miscount the width, and editors turn blanks into tabs. */
  section->words = words == section->pending;

  /* What is left of a number that was cut short is often still a number. */
  const bool open = section->line.end == section->source->end;
  if (!open || section->line.end - section->line.begin >= section->pending * (section->gap + section->width))
    return true;
  return RSANESourceFail(section->source, "the file is truncated in its last line");
}

/* The next field of a line that is read by position, without its blanks, as Fortran reads it. */
static bool CutField(Section *section, char buffer[MAX_WIDTH], RSANESpan *field)
{
  RSANESpan *line = &section->line;
  size_t     size = 0;

  for (int64_t i = -section->gap; i < section->width; i++) {
    const int blank = RSANEBlankSize(*line);

    if (line->begin == line->end)
      return RSANESourceFail(section->source, "the line has fewer %s than declared; is the file truncated?",
                             section->name);
    if (!blank && i >= 0) buffer[size++] = *line->begin;
    line->begin += blank ? blank : 1;
  }
  *field = (RSANESpan){buffer, buffer + size};

  /* Text beyond the format's reach, such as a card number, is not data. Text in its next field is. */
  if (section->pending || section->full) return true;
  RSANESpan next = {line->begin, line->end - line->begin < section->width ? line->end : line->begin + section->width};
  return !RSANESkipBlanks(&next) ||
         RSANESourceFail(section->source, "the line has more %s than declared", section->name);
}

static bool NextField(Section *section, char buffer[MAX_WIDTH], RSANESpan *field)
{
  if (!section->pending && !NextLine(section)) return false;
  section->pending--;
  section->remaining--;
  return section->words ? RSANESplitWord(&section->line, field) : CutField(section, buffer, field);
}

static bool NextInteger(Section *section, int64_t low, int64_t high, int64_t *value)
{
  char      buffer[MAX_WIDTH];
  RSANESpan field = {0};

  if (!NextField(section, buffer, &field)) return false;

  RSANESpan rest = field;
  if (!RSANEScanInteger(&rest, value) || rest.begin < rest.end)
    return RSANESourceFail(section->source, "'%s' among the %s is not an integer", RSANEQuoteSpan(field).text,
                           section->name);
  if (*value >= low && *value <= high) return true;
  return RSANESourceFail(section->source, "%" PRId64 " among the %s is out of range (%" PRId64 " to %" PRId64 ")",
                         *value, section->name, low, high);
}

static bool NextValue(Section *section, double *value)
{
  char      buffer[MAX_WIDTH];
  RSANESpan field = {0};
  bool      point = false, exponent = false;

  if (!NextField(section, buffer, &field)) return false;

  RSANESpan rest = field;
  if (!RSANEScanReal(&rest, value) || rest.begin < rest.end) return RSANEFailNumber(section->source, field);
  for (const char *p = field.begin; p < field.end; p++) {
    if (*p == '.') point = true;
    else if (p > field.begin && !RSANEIsDigit(*p)) exponent = true;
  }
  if (!point && section->decimals && *value != 0)
    return RSANESourceFail(section->source,
                           "'%s' has no decimal point, and is ambiguous: Fortran would take its last %" PRId64
                           " digits as decimals",
                           RSANEQuoteSpan(field).text, section->decimals);
  if (!exponent && section->scale) *value /= pow(10, (double)section->scale);
  return isfinite(*value) || RSANEFailNumber(section->source, field);
}

/* Makes room for element k. Arrays grow with what was read, not with what the header claims. */
static bool Reserve(const Section *section, int64_t k, int64_t **array)
{
  if (k & (k - 1)) return true;

  int64_t *larger = realloc(*array, 2 * (size_t)(k + 1) * sizeof *larger);
  if (larger) *array = larger;
  else RSANEFailMemory(section->source->fault);
  return larger != NULL;
}

static bool ReadPointers(Section *section, const RSANEHeader *header, int64_t **pointers)
{
  for (int64_t j = 0, previous = 1; j <= header->cols; previous = (*pointers)[j++]) {
    const int64_t low = j == header->cols ? header->entries + 1 : previous, high = j ? header->entries + 1 : 1;

    if (!Reserve(section, j, pointers) || !NextInteger(section, low, high, *pointers + j)) return false;
  }
  return *pointers != NULL;
}

static bool ReadEntries(Section sections[3], const RSANEHeader *header, int64_t **pointers, int64_t **rows,
                        RSANESink *sink)
{
  sections[0].remaining = header->cols + 1;
  sections[1].remaining = sections[2].remaining = header->entries;
  if (!ReadPointers(&sections[0], header, pointers)) return false;
  for (int64_t k = 0; k < header->entries; k++)
    if (!Reserve(&sections[1], k, rows) || !NextInteger(&sections[1], 1, header->rows, *rows + k)) return false;
  for (int64_t k = 0, j = 0; k < header->entries; k++) {
    double value = 1;

    while ((*pointers)[j + 1] <= k + 1) j++;
    if (header->values != RSANE_VALUES_PATTERN && !NextValue(&sections[2], &value)) return false;
    if (!RSANESinkPut(sink, (*rows)[k] - 1, j, value)) return false;
  }
  return true;
}

static bool ReadHeader(RSANESource *source, RSANEHeader *header, Section sections[3], bool *sides)
{
  RSANESpan line = {0};
  int64_t   counts[5] = {0}, sizes[5] = {0};
  char      type[3] = {0};

  for (int i = FindType((RSANESpan){source->next, source->end}); i > 0; i--)
    if (!HeaderLine(source, &line)) return false;
  *sides = ScanIntegers(line, counts) == 5 && counts[4] > 0;
  if (!HeaderLine(source, &line)) return false;
  if (!ScanType(line, type, sizes)) return RSANESourceFail(source, "expected the matrix's type and sizes");
  if (type[0] == 'c') return RSANEFailComplex(source);
  if (type[2] == 'e')
    return RSANEFail(source->fault, RSANE_FAULT_UNSUPPORTED,
                     "the matrix is a list of element matrices; assemble it first");
  if (type[0] == 'q')
    return RSANEFail(source->fault, RSANE_FAULT_UNSUPPORTED, "the matrix has its values in another file");

  *header = (RSANEHeader){.rows = sizes[0], .cols = sizes[1], .entries = sizes[2]};
  if (type[0] != 'r') header->values = type[0] == 'p' ? RSANE_VALUES_PATTERN : RSANE_VALUES_INTEGER;
  if (type[1] == 's' || type[1] == 'h') header->storage = RSANE_STORED_SYMMETRIC;
  if (type[1] == 'z') header->storage = RSANE_STORED_SKEW;
  if (!HeaderLine(source, &line)) return false;
  for (int i = 0; i < (type[0] == 'p' ? 2 : 3); i++)
    if (!ScanFormat(&line, &sections[i])) return false;
  return !*sides || HeaderLine(source, &line);
}

static bool Read_HarwellBoeing(RSANESource *source, RSANESink *sink)
{
  Section     sections[] = {{.source = source, .name = "column pointers"},
                            {.source = source, .name = "row indices"},
                            {.source = source, .name = "values"}};
  RSANEHeader header = {0};
  RSANESpan   line;
  bool        sides = false; /* right-hand sides follow the matrix */
  int64_t    *pointers = NULL, *rows = NULL;

  const bool done = ReadHeader(source, &header, sections, &sides) && RSANESinkBegin(sink, source, &header) &&
                    ReadEntries(sections, &header, &pointers, &rows, sink);
  free(pointers);
  free(rows);
  if (!done || sides || !RSANEReadLine(source, &line)) return done;
  return RSANESourceFail(source, "the file has more entries than the %" PRId64 " declared", header.entries);
}

const RSANEFormat RSANEFormat_HarwellBoeing = {Recognize_HarwellBoeing, Read_HarwellBoeing, NULL};
