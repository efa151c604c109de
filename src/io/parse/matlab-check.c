#include "io/parse/matlab-check.h"

#include "io/parse/bytes.h"

#include <zlib.h>

enum { HEADER_SIZE = 128, MAX_DEPTH = 64, ARRAY = 14, COMPRESSED = 15 };
enum { INT8 = 1, INT32 = 5, UINT32, DOUBLE = 9, UTF8 = 16 };                 /* types of element */
enum { LOGICAL = 0x200, COMPLEX = 0x800 };                                   /* flags of an array */
enum { CELL = 1, STRUCT, TEXT = 4, SPARSE, LAST_NUMERIC = 15, OPAQUE = 17 }; /* classes of array */
enum { FLAGS, DIMENSIONS, NAME, FIELD_NAME_LENGTH, FIELD_NAMES };            /* the first elements in one */

typedef struct {
  RSANESource *source;
  bool         big;
  int64_t      start; /* of the variable, in the file */
} Walker;

static bool FailDamaged(const Walker *walker)
{
  return RSANEFail(walker->source->fault, RSANE_FAULT_CONTENT,
                   "offset %" PRId64 ": the variable is truncated or damaged", walker->start);
}

static bool TakeWord(const Walker *walker, uint32_t *word)
{
  const char *bytes = RSANESourceFill(walker->source, 4) < 4 ? NULL : RSANESourceTake(walker->source, 4);

  if (bytes) *word = walker->big ? RSANEBig32(bytes) : (uint32_t)RSANELittle(bytes, 4);
  return bytes || FailDamaged(walker);
}

static bool SkipTo(const Walker *walker, int64_t offset)
{
  RSANESource *source = walker->source;

  while (source->offset < offset) {
    source->next = source->end;
    if (!RSANESourceFill(source, 1)) return FailDamaged(walker);
  }
  source->next = source->end - (source->offset - offset);
  return true;
}

/* An element of up to 4 bytes has its size beside its type. */
static bool TakeTag(const Walker *walker, uint32_t *type, uint32_t *size)
{
  if (!TakeWord(walker, type)) return false;
  *size = *type >> 16;
  *type &= 0xffff;
  return *size ? *size <= 4 || FailDamaged(walker) : TakeWord(walker, size);
}

/* The number of values that an array claims; for a sparse one, of column pointers. */
static bool TakeDimensions(const Walker *walker, uint32_t class, uint32_t size, double *count)
{
  for (uint32_t i = 0, extent = 0; i < size / 4; i++) {
    if (!TakeWord(walker, &extent)) return false;
    if (i || class != SPARSE) *count *= extent;
  }
  return size >= 8 || FailDamaged(walker);
}

static bool HoldsValues(uint32_t class)
{
  return class >= TEXT && class <= LAST_NUMERIC;
}

/* matio does not skip an element that it cannot use, and would take what is in it for the next element's size. */
static bool IsUsable(uint32_t flags, int index, uint32_t type, uint32_t size)
{
  const uint32_t class = flags & 0xff;
  static const uint8_t widths[] = {0, 1, 1, 2, 2, 4, 4, 4, 0, 8, 0, 0, 8, 8, 0, 0, 1, 2, 4};

  if (index == FLAGS) return type == UINT32 || type == INT32;
  if (class == OPAQUE) return true;
  if (index == DIMENSIONS) return type == INT32 && size % 4 == 0;
  if (index == NAME || (class == STRUCT && index == FIELD_NAMES)) return type == INT8;
  if (class == STRUCT && index == FIELD_NAME_LENGTH) return type == INT32;
  if (class == CELL || class == STRUCT) return type == ARRAY;
  if (!HoldsValues(class)) return true;
  if (class == SPARSE && index <= NAME + 2) return (type == INT32 || type == UINT32) && size % 4 == 0;
  if (class == SPARSE && (flags & LOGICAL) && type == DOUBLE) return true; /* MATLAB labels their bytes so */
  return type < (class == TEXT ? sizeof widths : UTF8) && widths[type] && size % widths[type] == 0;
}

static bool CheckArray(const Walker *walker, uint32_t bytes, int depth)
{
  const int64_t end = RSANESourceTell(walker->source) + bytes;
  uint32_t      flags = 0, class = 0, length = 0, arrays = 0;
  int           index = 0;
  double        count = bytes > 0;

  for (; RSANESourceTell(walker->source) < end; index++) {
    const int64_t tag = RSANESourceTell(walker->source);
    uint32_t      type = 0, size = 0;

    if (!TakeTag(walker, &type, &size)) return false;

    const int64_t stop = RSANESourceTell(walker->source) + size, padded = tag + (stop - tag + 7) / 8 * 8;
    bool          good = stop <= end && depth < MAX_DEPTH && IsUsable(flags, index, type, size);
    if (good && index == FLAGS) good = size == 8 && TakeWord(walker, &flags);
    else if (good && index == DIMENSIONS && class != OPAQUE) good = TakeDimensions(walker, class, size, &count);
    else if (good && index == FIELD_NAME_LENGTH && class == STRUCT)
      good = size == 4 && TakeWord(walker, &length) && length;
    else if (good && index == FIELD_NAMES && class == STRUCT) count *= (uint32_t)(size / length);
    else if (good && type == ARRAY) good = CheckArray(walker, size, depth + 1);
    arrays += type == ARRAY;
    if (!good || !SkipTo(walker, padded < end ? padded : end)) return FailDamaged(walker);
    class = flags & 0xff;
  }
  /* Nor does it stop at the end of an array that lacks a part. */
  const int parts = (class == SPARSE ? 3 : 1) + ((flags & COMPLEX) != 0);
  if (HoldsValues(class) && (count > 0 || class == SPARSE) && index != NAME + 1 + parts) return FailDamaged(walker);
  return (class == CELL || class == STRUCT ? count == arrays : count <= bytes) || FailDamaged(walker);
}

typedef struct {
  z_stream stream;
  int64_t  remaining;
  bool     complete;
} Element;

static size_t Pull_Element(RSANESource *source, char *bytes, size_t size)
{
  Element  *element = source->data;
  z_stream *stream = &element->stream;

  stream->next_out = (Bytef *)bytes;
  stream->avail_out = (uInt)size;
  for (int status = Z_OK; status == Z_OK && stream->avail_out && !element->complete;) {
    const int64_t held = (int64_t)RSANESourceFill(source->below, 1),
                  given = held < element->remaining ? held : element->remaining;

    stream->next_in = (Bytef *)source->below->next;
    stream->avail_in = (uInt)given;
    status = inflate(stream, Z_NO_FLUSH);
    element->complete = status == Z_STREAM_END;
    element->remaining -= given - stream->avail_in;
    source->below->next = (char *)stream->next_in;
  }
  return size - stream->avail_out;
}

/* *total counts the decompressed bytes of all variables, for the limit on expansion. */
static bool CheckCompressed(const Walker *outer, uint32_t bytes, int64_t *total)
{
  Element  element = {.remaining = bytes};
  uint32_t type = 0, size = 0;

  if (inflateInit(&element.stream) != Z_OK) return RSANEFailMemory(outer->source->fault);

  const Walker inner = {RSANESourceLayer(outer->source, Pull_Element, NULL, &element), outer->big, outer->start};
  bool         good = inner.source != NULL;
  if (good) {
    inner.source->offset = *total;
    good = TakeTag(&inner, &type, &size) && type == ARRAY && CheckArray(&inner, size, 0) &&
           RSANESourceDrain(inner.source, INT64_MAX);
    *total = inner.source->offset;
  }
  RSANESourceDestroy(inner.source);
  inflateEnd(&element.stream);
  return good && element.complete;
}

bool RSANEMatlabCheck5(const RSANESource *file, bool big)
{
  Walker  walker = {RSANESourceView(file, HEADER_SIZE), big, HEADER_SIZE};
  int64_t total = 0;

  if (!walker.source) return false;
  walker.source->below = file->below;
  for (uint32_t type = 0, size = 0; walker.start < file->size; walker.start += 8 + (int64_t)size) {
    const bool good =
        TakeTag(&walker, &type, &size) && size > 4 &&
        (type == COMPRESSED ? CheckCompressed(&walker, size, &total) : type == ARRAY && CheckArray(&walker, size, 0));

    if (good && SkipTo(&walker, walker.start + 8 + size)) continue;
    FailDamaged(&walker);
    break;
  }
  RSANESourceDestroy(walker.source);
  return !file->fault->kind;
}

static bool CheckLength(const RSANESource *file, uint64_t needed)
{
  return needed <= (uint64_t)file->size ||
         RSANEFail(file->fault, RSANE_FAULT_CONTENT, "offset %" PRId64 ": the file is truncated", file->size);
}

/* HDF5 would print a stack of errors about a file that is shorter than its superblock says. */
bool RSANEMatlabCheck73(RSANESource *file)
{
  const size_t    superblock = 512, needed = superblock + 64;
  const size_t    held = RSANESourceFill(file, needed);
  const RSANESpan head = {file->next, file->next + held};

  if (!CheckLength(file, needed)) return false;
  if (!RSANEHasMagic(head, superblock, "\x89HDF\r\n\x1a\n", 8))
    return RSANEFail(file->fault, RSANE_FAULT_CONTENT, "offset %zu: the HDF5 signature is damaged", superblock);

  const char *block = head.begin + superblock, version = block[8];
  return CheckLength(file, RSANELittle(block + (version == 0 ? 40 : version == 1 ? 44 : 28), 8));
}
