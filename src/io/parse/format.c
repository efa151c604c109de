#include "io/parse/format.h"

#include <math.h>

/* In the order of trial: wrappers before what they wrap, and magic numbers before guesses. */
#define FORMATS(X)                                                                                                     \
  X(Tar)                                                                                                               \
  X(Zip)                                                                                                               \
  X(Gzip)                                                                                                              \
  X(Compressed) X(Numpy) X(PetscBinary) X(Matlab) X(Unicode) X(MatrixMarket) X(G2O) X(HarwellBoeing) X(GSet) X(Table)

#define DECLARE(name) extern const RSANEFormat RSANEFormat_##name;
#define ADDRESS(name) &RSANEFormat_##name,
FORMATS(DECLARE)
static const RSANEFormat *const formats[] = {FORMATS(ADDRESS)};

enum { MAX_DEPTH = 5, DAMAGE_SEARCH = 1 << 26 };

/* Leaves out a UTF-8 byte-order mark. */
static RSANESpan Head(RSANESource *source)
{
  RSANESourceFill(source, RSANE_BUFFER_SIZE);
  if (RSANEHasMagic((RSANESpan){source->next, source->end}, 0, "\xef\xbb\xbf", 3)) source->next += 3;
  return (RSANESpan){source->next, source->end};
}

static int Find(RSANESpan head)
{
  for (int i = 0; i < (int)(sizeof formats / sizeof formats[0]); i++)
    if (formats[i]->recognize(head)) return i;
  return -1;
}

RSANERecognition RSANERecognize(RSANESource *source)
{
  const int format = Find(Head(source));

  if (format < 0) return RSANE_UNKNOWN;
  return formats[format] == &RSANEFormat_Table ? RSANE_POSSIBLE : RSANE_CERTAIN;
}

/* Names what users commonly have in place of a matrix. */
static bool FailUnknown(const RSANESource *source, RSANESpan head)
{
  static const struct {
    const char *start, *cause;
  } known[] = {
      {"version https://git-lfs", "this is a Git LFS pointer, not the matrix; run 'git lfs pull'"},
      {"<", "this is an HTML or XML page, not a matrix; did the download fail?"},
      {"\x89hdf", "HDF5 is supported only as a MATLAB v7.3 file"},
      {"# created by octave", "Octave's text format is not supported; write the matrix with 'save -v7'"},
      {"mat object:", "PETSc's text output is not supported; use a binary viewer"},
      {"-matload_block_size", "this is the .info file of a PETSc matrix; give the name without '.info'"},
  };
  RSANESpan line;

  if (!RSANESplitLine(&head, &line)) return RSANEFail(source->fault, RSANE_FAULT_CONTENT, "the file is empty");
  for (size_t i = 0; i < sizeof known / sizeof known[0]; i++)
    if (RSANESpanStarts(line, known[i].start))
      return RSANEFail(source->fault, RSANE_FAULT_CONTENT, "%s", known[i].cause);
  return RSANEFail(
      source->fault, RSANE_FAULT_CONTENT,
      "unknown format, or a truncated or damaged header: the file begins with '%s', and is not Matrix Market (which "
      "begins with %%%%MatrixMarket), Harwell-Boeing, Rutherford-Boeing, PETSc binary, MATLAB, NumPy, g2o, G-set or "
      "lines of 'row "
      "column value'",
      RSANEQuoteSpan(line).text);
}

bool RSANEParse(RSANESource *source, RSANESink *sink)
{
  const RSANESpan head = Head(source);

  if (source->fault->kind) return false;
  sink->format = Find(head);
  if (sink->format < 0) return FailUnknown(source, head);
  if (sink->depth == MAX_DEPTH)
    return RSANEFail(source->fault, RSANE_FAULT_UNSUPPORTED, "archives and compression are nested too deeply");
  sink->depth++;
  const bool done = formats[sink->format]->read(source, sink);
  sink->depth--;
  return done && !source->fault->kind;
}

bool RSANEParseLayer(RSANESource *layer, RSANESink *sink)
{
  if (!layer) return false;

  /* Checksums come at the end. */
  const bool done = RSANEParse(layer, sink) && RSANESourceDrain(layer, INT64_MAX);
  if (layer->fault->kind == RSANE_FAULT_CONTENT) {
    const RSANEFault symptom = *layer->fault;

    layer->fault->kind = RSANE_FAULT_NONE;
    RSANESourceDrain(layer, DAMAGE_SEARCH);
    if (layer->fault->kind != RSANE_FAULT_READ) *layer->fault = symptom;
  }
  RSANESourceDestroy(layer);
  return done;
}

bool RSANEParsePart(RSANESource *file, const RSANEHeader *header, int part, int parts, RSANESink *sink, int64_t *count)
{
  const int64_t share = (file->size - header->body) / parts + 1, first = header->body + part * share;

  *count = 0;
  return formats[header->format]->readpart(file, header, first, first + share, sink, count) && !file->fault->kind;
}

bool RSANESinkBegin(RSANESink *sink, const RSANESource *source, RSANEHeader *header)
{
  const int64_t rows = header->rows, cols = header->cols;

  if (sink->name)
    return RSANEFail(source->fault, RSANE_FAULT_CONTENT, "the file has no variable or member named '%s'",
                     RSANEQuote(sink->name, strlen(sink->name)).text);
  if (rows < 0 || cols < 0 || header->entries < 0) return RSANESourceFail(source, "the header has a negative size");
  if (!rows || !cols) return RSANESourceFail(source, "the matrix is empty (%" PRId64 " x %" PRId64 ")", rows, cols);
  if (header->storage != RSANE_STORED_GENERAL && rows != cols)
    return RSANESourceFail(source, "the matrix is declared symmetric, but is not square (%" PRId64 " x %" PRId64 ")",
                           rows, cols);
  if (header->dense) {
    if (rows > INT64_MAX / 2 / cols)
      return RSANESourceFail(source, "a dense matrix of %" PRId64 " x %" PRId64 " is too large", rows, cols);
    if (header->storage == RSANE_STORED_GENERAL) header->entries = rows * cols;
    else header->entries = rows * (header->storage == RSANE_STORED_SKEW ? rows - 1 : rows + 1) / 2;
  }
  header->format = sink->format;
  return sink->begin(sink, header);
}

bool RSANESinkPutFinite(RSANESink *sink, const RSANESource *source, int64_t row, int64_t col, double value)
{
  if (isfinite(value)) return RSANESinkPut(sink, row, col, value);
  return RSANEFail(source->fault, RSANE_FAULT_CONTENT, "entry (%" PRId64 ", %" PRId64 ") is not finite", row + 1,
                   col + 1);
}

bool RSANEFailComplex(const RSANESource *source)
{
  return RSANEFail(source->fault, RSANE_FAULT_UNSUPPORTED,
                   "the matrix is complex, and only real matrices are supported");
}

bool RSANEFailLibrary(const RSANESource *source, const char format[], const char library[], const char package[])
{
  return RSANEFail(source->fault, RSANE_FAULT_UNSUPPORTED,
                   "reading %s needs %s, which this build lacks; install it (%s on Debian, or use ./configure "
                   "--install-deps), then configure and build again",
                   format, library, package);
}
