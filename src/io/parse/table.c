/* Text with no header, whose lines are "value", "row column value", or Abaqus's "node freedom node freedom value".
   It is read twice: first for what a header would have said, and then for the entries. */
#include "io/parse/table.h"

#include <math.h>
#include <stdlib.h>

enum { VECTOR = 1, TRIPLETS = 3, LABELLED = 5 }; /* numbers on a line */
enum { MAX_TITLES = 3, FREEDOMS = 1000 };
static const double MAX_INDEX = 1e15;

typedef struct {
  RSANESource *source;
  char         separator;
  int64_t      width;                     /* numbers on a line; 0 before the first */
  int64_t      count;                     /* of the entries so far */
  double       numbers[RSANE_MAX_FIELDS]; /* of the last line */
  RSANEEntry   entry;                     /* the same, with its indices or labels as they are written */
} Table;

typedef struct {
  int64_t    least, lastrow, lastcol; /* of the indices */
  int64_t    later;                   /* the largest index after the first line */
  bool       lower, upper;            /* that triangle has an entry other than zero */
  bool       diagonal;                /* it has an entry */
  bool       mirrored, repeated;      /* `coupling` has its mirror image; `first` has its position again */
  RSANEEntry first, last, coupling;   /* `coupling` is the first that is off the diagonal and not zero */
  double     corner[RSANE_MAX_FIELDS][RSANE_MAX_FIELDS]; /* the first lines */
} Survey;

/* Two numbers and a blank begin an edge list, which is another format. */
static bool Recognize_Table(RSANESpan head)
{
  int titles = 0;

  for (RSANESpan line; titles <= MAX_TITLES && RSANESplitLine(&head, &line);) {
    const char        separator = RSANEFindSeparator(line);
    const RSANEFields fields = RSANESplitFields(line, separator);
    double            value;

    if (!fields.count) continue;
    if (memchr(line.begin, '\0', (size_t)(line.end - line.begin))) return false;
    if (RSANEIsTitle(&fields)) titles++;
    else {
      RSANESpan first = fields.items[0];

      return (fields.count != 2 || separator != ' ') && RSANEScanReal(&first, &value) && first.begin == first.end;
    }
  }
  return false;
}

/* Lines */

static bool ScanNumber(const RSANESource *source, RSANESpan field, double *value)
{
  RSANESpan rest = field;

  return (RSANEScanReal(&rest, value) && rest.begin == rest.end && isfinite(*value)) || RSANEFailNumber(source, field);
}

static bool CheckIndex(const Table *table, const RSANEFields *fields, int k)
{
  const bool   freedom = table->width == LABELLED && k % 2, node = table->width == LABELLED && !freedom;
  const double index = table->numbers[k];

  if (index == floor(index) && index >= (node ? -MAX_INDEX : 0) && index < (freedom ? FREEDOMS : MAX_INDEX))
    return true;
  return RSANESourceFail(table->source, "the %s '%s' is %s; with no header, a line of %" PRId64 " numbers is '%s'",
                         freedom ? "freedom"
                         : node  ? "node"
                                 : "index",
                         RSANEQuoteSpan(fields->items[k]).text,
                         index == floor(index) ? "out of range" : "not an integer", table->width,
                         table->width == LABELLED ? "node freedom node freedom value" : "row column value");
}

static bool ScanEntry(Table *table, const RSANEFields *fields)
{
  const double *x = table->numbers;

  for (int k = 0; k < table->width; k++)
    if (!ScanNumber(table->source, fields->items[k], &table->numbers[k]) ||
        (k < table->width - 1 && !CheckIndex(table, fields, k)))
      return false;
  if (table->width == VECTOR) table->entry = (RSANEEntry){table->count, 0, x[0]};
  else if (table->width == TRIPLETS) table->entry = (RSANEEntry){(int64_t)x[0], (int64_t)x[1], x[2]};
  else
    table->entry =
        (RSANEEntry){(int64_t)x[0] * FREEDOMS + (int64_t)x[1], (int64_t)x[2] * FREEDOMS + (int64_t)x[3], x[4]};
  table->count++;
  return true;
}

static bool CheckFirstLine(const Table *table, RSANESpan line)
{
  if (RSANESpanIs(line, "0,1,2"))
    return RSANESourceFail(table->source, "'0,1,2' is ambiguous: it may be an entry, or the titles that pandas gives "
                                          "columns; write 2.0 for an entry, or remove the line");
  return table->width == VECTOR || table->width == TRIPLETS || table->width == LABELLED ||
         RSANESourceFail(table->source,
                         "the line has %" PRId64 " fields, but with no header it must be 'row column value', 'node "
                         "freedom node freedom value' or one value of a vector; save a full matrix as Matrix Market",
                         table->width);
}

/* Returns false at the end, or after a fault. */
static bool NextEntry(Table *table)
{
  for (RSANESpan line; RSANEReadLine(table->source, &line);) {
    if (!table->width) table->separator = RSANEFindSeparator(line);

    const RSANEFields fields = RSANESplitFields(line, table->separator);
    if (!fields.count || (!table->width && RSANEIsTitle(&fields))) continue;
    if (!table->width) {
      table->width = fields.count;
      if (!CheckFirstLine(table, line)) return false;
    }
    if (fields.count == table->width) return ScanEntry(table, &fields);
    return RSANESourceFail(table->source, "the line has %" PRId64 " fields, but the first had %" PRId64 "%s",
                           fields.count, table->width, fields.count < table->width ? "; is the file truncated?" : "");
  }
  return false;
}

/* In place of a header */

static int64_t Larger(int64_t a, int64_t b)
{
  return a > b ? a : b;
}

static void Note(Survey *survey, const Table *table)
{
  const RSANEEntry entry = table->entry;

  if (table->count <= RSANE_MAX_FIELDS) memcpy(survey->corner[table->count - 1], table->numbers, sizeof table->numbers);
  if (table->count == 1) survey->first = entry;
  else {
    survey->later = Larger(survey->later, Larger(entry.row, entry.col));
    survey->repeated |= entry.row == survey->first.row && entry.col == survey->first.col;
  }
  survey->last = entry;
  survey->least = -Larger(-survey->least, Larger(-entry.row, -entry.col));
  survey->lastrow = Larger(survey->lastrow, entry.row);
  survey->lastcol = Larger(survey->lastcol, entry.col);
  survey->diagonal |= entry.row == entry.col;
  if (entry.value == 0 || entry.row == entry.col) return;
  if (!survey->lower && !survey->upper) survey->coupling = entry;
  survey->mirrored |= entry.row == survey->coupling.col && entry.col == survey->coupling.row;
  survey->lower |= entry.row > entry.col;
  survey->upper |= entry.row < entry.col;
}

/* Refuses a table that has a second reading. */
static bool CheckUnambiguous(const Table *table, const Survey *survey)
{
  const RSANEEntry first = survey->first;
  bool             full = table->count == table->width && table->width > 1;

  for (int i = 0; full && i < table->width; i++)
    for (int j = 0; j < i; j++) full = full && survey->corner[i][j] == survey->corner[j][i];
  if (full)
    return RSANEFail(table->source->fault, RSANE_FAULT_CONTENT,
                     "the table is ambiguous: it may be a list of entries, or a full symmetric matrix of order %" PRId64
                     "; save it as Matrix Market",
                     table->width);
  if (table->width == LABELLED && !survey->diagonal)
    return RSANEFail(table->source->fault, RSANE_FAULT_CONTENT,
                     "unknown format, or a truncated header: the lines have five numbers, but as 'node freedom node "
                     "freedom value' none is on the diagonal");
  if (table->width == TRIPLETS && table->count > 1 && first.row == first.col && first.row >= survey->later &&
      first.value >= 1 && first.value == floor(first.value) &&
      (first.value == (double)(table->count - 1) || survey->repeated || first.row > survey->later))
    return RSANEFail(table->source->fault, RSANE_FAULT_CONTENT,
                     "the first line is ambiguous: it may be an entry, or the sizes of a Matrix Market file that has "
                     "lost its banner; put '%%%%MatrixMarket matrix coordinate real general' (or 'symmetric') above "
                     "sizes, or move an entry down");
  return true;
}

/* A mass matrix need not mention its rows without mass, so it takes its base and its order from the file before it. */
static bool PlaceTriplets(const Survey *survey, const RSANENumbering *shared, RSANEHeader *header, RSANEFault *fault)
{
  const int64_t most = Larger(survey->lastrow, survey->lastcol), known = shared ? shared->order : 0;
  const bool    inherits = known && (shared->rows == RSANE_ROWS_FROM_0 || shared->rows == RSANE_ROWS_FROM_1);
  const int     base = inherits ? shared->rows == RSANE_ROWS_FROM_1 : survey->least > 0;

  header->numbered = base ? RSANE_ROWS_FROM_1 : RSANE_ROWS_FROM_0;
  header->sized = survey->last.value == 0 && survey->last.row == most && survey->last.col == most;
  header->rows = survey->lastrow + 1 - base;
  header->cols = survey->lastcol + 1 - base;
  if (shared) header->rows = header->cols = most + 1 - base;
  if (survey->least < base)
    return RSANEFail(fault, RSANE_FAULT_CONTENT,
                     "it has the index 0 and the first matrix has not, so their bases are ambiguous; count both from "
                     "1, or add the line '0 0 0' to a first matrix that counts from 0");
  if (header->rows >= known || header->sized) return true;
  if (!inherits && (base || shared->rows == RSANE_ROWS_LABELLED))
    return RSANEFail(fault, RSANE_FAULT_CONTENT,
                     "its indices run from %" PRId64 " to %" PRId64
                     ", so their base is ambiguous beside a first matrix of size %" PRId64
                     "; if they count from 1 and the last rows are empty, end the file with the line '%" PRId64
                     " %" PRId64 " 0'",
                     survey->least, most, known, known, known);
  header->unlisted = known - header->rows;
  header->rows = header->cols = known;
  return true;
}

static bool Infer(Table *table, const RSANENumbering *shared, RSANELabels *labels, RSANEHeader *header)
{
  RSANEFault *fault = table->source->fault;
  Survey      survey = {.least = INT64_MAX};

  while (NextEntry(table)) {
    Note(&survey, table);
    if (table->width == LABELLED &&
        !(RSANELabelsAdd(labels, table->entry.row, fault) && RSANELabelsAdd(labels, table->entry.col, fault)))
      return false;
  }
  if (fault->kind || !CheckUnambiguous(table, &survey)) return false;
  if (table->width <= VECTOR) {
    *header = (RSANEHeader){.rows = table->count, .cols = 1, .dense = true};
    return true;
  }
  *header = (RSANEHeader){.entries = table->count, .half = survey.lower != survey.upper};
  if (table->width == TRIPLETS) return PlaceTriplets(&survey, shared, header, fault);

  /* Abaqus's triangle is one in its own order of the nodes, which need not be that of their labels. */
  RSANELabelsSort(labels);
  header->half = (survey.lower || survey.upper) && !survey.mirrored;
  header->numbered = RSANE_ROWS_LABELLED;
  header->rows = header->cols = (int64_t)labels->count;
  return true;
}

static bool PutEntries(Table *table, const RSANEHeader *header, const RSANELabels *labels, RSANESink *sink)
{
  const int  base = header->numbered == RSANE_ROWS_FROM_1;
  const bool labelled = header->numbered == RSANE_ROWS_LABELLED;
  bool       same = true;

  while (same && NextEntry(table)) {
    const RSANEEntry entry = table->entry;
    const int64_t    row = labelled ? RSANELabelsFind(labels, entry.row) : entry.row - base;
    const int64_t    col = labelled ? RSANELabelsFind(labels, entry.col) : entry.col - base;

    same = row >= 0 && row < header->rows && col >= 0 && col < header->cols;
    if (same && !RSANESinkPut(sink, row, col, entry.value)) return false;
  }
  return (same && table->count == header->entries) ||
         RSANESourceFail(table->source, "the file changed while it was read");
}

static bool Read_Table(RSANESource *source, RSANESink *sink)
{
  RSANESource *copy = source->size < 0 ? RSANESourceSpool(source, false) : NULL;
  Table        first = {.source = source->size < 0 ? copy : source}, second = {0};
  RSANELabels  own = {0}, *labels = sink->numbering ? &sink->numbering->labels : &own;
  RSANEHeader  header = {0};

  if (first.source) second.source = RSANESourceView(first.source, RSANESourceTell(first.source));

  const bool done = second.source && Infer(&first, sink->numbering, labels, &header) &&
                    RSANESinkBegin(sink, first.source, &header) && PutEntries(&second, &header, labels, sink);
  free(own.items);
  RSANESourceDestroy(second.source);
  RSANESourceDestroy(copy);
  return done;
}

const RSANEFormat RSANEFormat_Table = {Recognize_Table, Read_Table, NULL};
