/* PETSc binary, big-endian: a class id and sizes, then row lengths, column indices and values, or only the values of a
   dense matrix (by rows) or a vector. The file does not say what type its values have, so their extent must tell. */
#include "io/parse/bytes.h"
#include "io/parse/format.h"

#include <math.h>

enum {
  FIRST_CLASS = 1211211,
  VECTOR_CLASS = 1211214,
  MATRIX_CLASS = 1211216,
  LAST_CLASS = 1211230,
  DENSE = -1,
  SAMPLE = 4096
};

typedef struct {
  RSANEHeader  header;
  size_t       index, scalar; /* widths in bytes */
  RSANESource *lengths, *columns, *values;
} Reader;

static int64_t Integer(const char *bytes, size_t width)
{
  return width == 4 ? (int32_t)RSANEBig32(bytes) : (int64_t)RSANEBig64(bytes);
}

static bool IsClass(RSANESpan head, size_t width)
{
  return (size_t)(head.end - head.begin) >= width && Integer(head.begin, width) >= FIRST_CLASS &&
         Integer(head.begin, width) <= LAST_CLASS;
}

static bool Recognize_PetscBinary(RSANESpan head)
{
  return IsClass(head, 4) || IsClass(head, 8);
}

static bool TakeInteger(RSANESource *source, size_t width, int64_t *value)
{
  const char *bytes = RSANESourceTake(source, width);

  if (bytes) *value = Integer(bytes, width);
  return bytes != NULL;
}

static bool ReadHeader(RSANESource *source, Reader *reader)
{
  RSANEHeader *header = &reader->header;
  int64_t      kind = 0;

  RSANESourceFill(source, 8);
  reader->index = IsClass((RSANESpan){source->next, source->end}, 4) ? 4 : 8;
  *header = (RSANEHeader){.cols = 1, .entries = DENSE};
  if (!TakeInteger(source, reader->index, &kind)) return false;
  if (kind != MATRIX_CLASS && kind != VECTOR_CLASS)
    return RSANESourceFail(source, "the first PETSc object in the file is not a matrix or vector");
  if (!TakeInteger(source, reader->index, &header->rows)) return false;
  if (kind == MATRIX_CLASS &&
      !(TakeInteger(source, reader->index, &header->cols) && TakeInteger(source, reader->index, &header->entries)))
    return false;
  if (header->rows < 0 || header->cols < 0 || header->entries < DENSE)
    return RSANESourceFail(source, "the header has a negative size");
  header->dense = header->entries == DENSE;
  if (header->dense)
    header->entries = header->cols && header->rows > INT64_MAX / header->cols ? INT64_MAX : header->rows * header->cols;
  return true;
}

static bool FailTruncated(const RSANESource *file, const RSANEHeader *header)
{
  return RSANEFail(file->fault, RSANE_FAULT_CONTENT,
                   "offset %" PRId64 ": the file is truncated: it is too short for the %" PRId64 " rows and %" PRId64
                   " entries declared",
                   file->size, header->rows, header->entries);
}

/* Whether the file ends at `offset`, or has another object there. */
static bool IsBoundary(const RSANESource *file, int64_t offset, size_t width)
{
  RSANESource *view = RSANESourceView(file, offset);

  if (!view) return false;

  const bool boundary = !RSANESourceFill(view, width) || IsClass((RSANESpan){view->next, view->end}, width);
  RSANESourceDestroy(view);
  return boundary;
}

static bool FindScalarWidth(const RSANESource *file, int64_t start, Reader *reader)
{
  const int64_t entries = reader->header.entries, room = file->size - start;

  for (int64_t width = 4; width <= 32 && entries <= room / width; width *= 2) {
    reader->scalar = (size_t)width;
    if (!IsBoundary(file, start + width * entries, reader->index)) continue;
    return width <= 8 ||
           RSANEFail(file->fault, RSANE_FAULT_UNSUPPORTED,
                     "the values take %" PRId64 " bytes each, so are complex or of quadruple precision; only real "
                     "values of single or double precision are supported",
                     width);
  }
  if (entries > room / 8) return FailTruncated(file, &reader->header);
  return RSANEFail(file->fault, RSANE_FAULT_CONTENT,
                   "offset %" PRId64 ": the file has more data than the %" PRId64
                   " entries declared, and it is no PETSc object",
                   start + 8 * entries, entries);
}

static int Exponent(uint32_t single)
{
  return (int)(single >> 23 & 0xff);
}

/* Whether the second 4 of 8 bytes are a number of about the size of the first. The low half of a double seldom is. */
static bool IsPairOfSingles(const char *bytes)
{
  const int first = Exponent(RSANEBig32(bytes)), second = Exponent(RSANEBig32(bytes + 4));

  return second && (!first || (second > first - 30 && second < first + 30));
}

/* A complex number of single precision is as wide as a double. Doubles may pass for pairs of singles by chance, but
   not 16 unrelated ones, nor two that differ in nothing but the sign of the second half, as conjugates do. */
static bool LooksComplex(const char *sample, size_t count)
{
  const uint64_t sign = 0x80000000U;
  uint64_t       seen[256];
  size_t         kept = 0, unrelated = 0;
  bool           conjugates = false;

  for (size_t k = 0; k < count; k++) {
    const uint64_t bits = RSANEBig64(sample + 8 * k);
    bool           related = false;

    if (!(bits & (sign - 1))) continue;
    if (!IsPairOfSingles(sample + 8 * k)) return false;
    for (size_t i = 0; i < kept; i++) {
      const uint64_t difference = seen[i] ^ bits;

      conjugates |= difference == sign;
      related |= !(difference >> 32) || !((uint32_t)difference >> 20);
    }
    if (kept == sizeof seen / sizeof seen[0]) continue;
    seen[kept++] = bits;
    unrelated += !related;
  }
  return conjugates || unrelated >= 16;
}

/* Doubles that were cut off half way take as much room as singles. */
static bool LooksHalved(const char *sample, size_t count)
{
  size_t nonzeros = 0, pairs = 0;

  for (size_t k = 0; k < count; k++) {
    const uint64_t bits = RSANEBig64(sample + 8 * k);

    if (bits && !(bits >> 32)) return false;
    nonzeros += bits != 0;
    pairs += IsPairOfSingles(sample + 8 * k);
  }
  return nonzeros >= 4 && 5 * pairs < 2 * nonzeros;
}

static bool CheckScalarType(const RSANESource *file, Reader *reader)
{
  const int64_t words = reader->header.entries / (reader->scalar == 4 ? 2 : 1), start = RSANESourceTell(reader->values);
  const size_t  count = (size_t)(words < SAMPLE ? words : SAMPLE);

  if (RSANESourceFill(reader->values, 8 * count) < 8 * count) return FailTruncated(file, &reader->header);
  if (reader->scalar == 8) return !LooksComplex(reader->values->next, count) || RSANEFailComplex(file);
  reader->header.values = RSANE_VALUES_SINGLE;
  if (reader->header.dense || start + 4 * reader->header.entries < file->size) return true;
  return !LooksHalved(reader->values->next, count) || FailTruncated(file, &reader->header);
}

/* Finds the three sections, once the file has proved to be long enough for them. */
static bool Locate(RSANESource *file, Reader *reader)
{
  const RSANEHeader *header = &reader->header;
  const int64_t width = (int64_t)reader->index, lengths = RSANESourceTell(file), room = (file->size - lengths) / width;

  if (!header->dense && (header->rows > room || header->entries > room - header->rows))
    return FailTruncated(file, header);

  const int64_t columns = lengths + (header->dense ? 0 : width * header->rows);
  const int64_t values = columns + (header->dense ? 0 : width * header->entries);
  reader->lengths = file;
  reader->columns = RSANESourceView(file, columns);
  reader->values = RSANESourceView(file, values);
  return reader->columns && reader->values && FindScalarWidth(file, values, reader) && CheckScalarType(file, reader);
}

static bool ReadRow(const Reader *reader, int64_t row, int64_t length, RSANESink *sink)
{
  for (int64_t k = 0; k < length; k++) {
    int64_t col = k;

    if (!reader->header.dense && !TakeInteger(reader->columns, reader->index, &col)) return false;
    if (col < 0 || col >= reader->header.cols) {
      reader->columns->next -= reader->index;
      return RSANESourceFail(reader->columns, "the column index %" PRId64 " is out of range (0 to %" PRId64 ")", col,
                             reader->header.cols - 1);
    }

    const char *bytes = RSANESourceTake(reader->values, reader->scalar);
    if (!bytes) return false;

    const double value =
        reader->scalar == 4 ? RSANEFloatFromBits(RSANEBig32(bytes)) : RSANEDoubleFromBits(RSANEBig64(bytes));
    if (!isfinite(value)) {
      reader->values->next -= reader->scalar;
      return RSANESourceFail(reader->values, "the value of entry (%" PRId64 ", %" PRId64 ") is not finite", row + 1,
                             col + 1);
    }
    if (!RSANESinkPut(sink, row, col, value)) return false;
  }
  return true;
}

static bool ReadRows(const Reader *reader, RSANESink *sink)
{
  const RSANEHeader *header = &reader->header;
  int64_t            remaining = header->entries;

  for (int64_t row = 0, length = header->cols; row < header->rows; row++, remaining -= length) {
    if (!header->dense && !TakeInteger(reader->lengths, reader->index, &length)) return false;
    if (length < 0 || length > remaining || (row == header->rows - 1 && length < remaining))
      return RSANESourceFail(reader->lengths, "the row lengths do not add up to the %" PRId64 " entries declared",
                             header->entries);
    if (!ReadRow(reader, row, length, sink)) return false;
  }
  return true;
}

static bool Read_PetscBinary(RSANESource *source, RSANESink *sink)
{
  RSANESource *copy = source->size < 0 ? RSANESourceSpool(source, false) : NULL,
              *file = source->size < 0 ? copy : source;
  Reader reader = {0};

  const bool done = file && ReadHeader(file, &reader) && Locate(file, &reader) &&
                    RSANESinkBegin(sink, file, &reader.header) && ReadRows(&reader, sink);
  RSANESourceDestroy(reader.columns);
  RSANESourceDestroy(reader.values);
  RSANESourceDestroy(copy);
  return done;
}

const RSANEFormat RSANEFormat_PetscBinary = {Recognize_PetscBinary, Read_PetscBinary, NULL};
