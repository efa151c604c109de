#include "fuzz.h"

#include "io/parse/bytes.h"

#include <math.h>
#include <stdlib.h>

enum { BATCH = 5, PARTS = 3 };

typedef struct {
  RSANESink   sink;
  RSANEEntry  batch[BATCH];
  RSANEHeader header;
  int         headers;
  int64_t     count;
  uint64_t    digest; /* of the entries, in any order */
} Tally;

static size_t Pull_Memory(RSANESource *source, char *bytes, size_t size)
{
  const RSANESpan *all = source->data;
  const int64_t    left = all->end - all->begin - source->offset, piece = 1 + source->offset % 197;

  if (left <= 0) return 0;
  if (size > (size_t)left) size = (size_t)left;
  if (size > (size_t)piece) size = (size_t)piece;
  memcpy(bytes, all->begin + source->offset, size);
  return size;
}

RSANESource *FuzzSource(RSANESpan *bytes, RSANEFault *fault)
{
  RSANESource *source = RSANESourceCreate(Pull_Memory, NULL, bytes, bytes->end - bytes->begin, fault);

  assert(source);
  return source;
}

static bool Begin_Tally(RSANESink *sink, const RSANEHeader *header)
{
  Tally *tally = (Tally *)sink;

  tally->header = *header;
  tally->headers++;
  assert(tally->headers == 1 && header->rows > 0 && header->cols > 0 && header->entries >= 0);
  return true;
}

static bool Flush_Tally(RSANESink *sink)
{
  Tally *tally = (Tally *)sink;

  for (; sink->count; tally->count++) {
    const RSANEEntry entry = sink->batch[--sink->count];

    assert(entry.row >= 0 && entry.row < tally->header.rows && entry.col >= 0 && entry.col < tally->header.cols);
    assert(isfinite(entry.value));
    tally->digest += (RSANEDoubleToBits(entry.value) ^ (uint64_t)entry.row) * (2 * (uint64_t)entry.col + 1);
  }
  return true;
}

static void Start(Tally *tally)
{
  *tally = (Tally){.sink = {.begin = Begin_Tally, .flush = Flush_Tally, .batch = tally->batch, .capacity = BATCH}};
}

static void Judge(Tally *tally, bool accepted, const RSANEFault *fault)
{
  Flush_Tally(&tally->sink);
  assert(accepted ? !fault->kind && tally->headers && tally->count == tally->header.entries
                  : fault->kind && *fault->text);
  for (const char *c = fault->text; !accepted && *c; c++) assert(*c >= ' ' && *c <= '~');
}

void FuzzNpz(RSANESpan bytes[RSANE_NPZ_PARTS])
{
  RSANESource *parts[RSANE_NPZ_PARTS];
  RSANEFault   fault = {0};
  Tally        tally;

  for (int k = 0; k < RSANE_NPZ_PARTS; k++)
    parts[k] = bytes[k].begin < bytes[k].end || !k ? FuzzSource(&bytes[k], &fault) : NULL;
  Start(&tally);
  Judge(&tally, RSANEReadNpz(parts, &tally.sink), &fault);
  for (int k = 0; k < RSANE_NPZ_PARTS; k++) RSANESourceDestroy(parts[k]);
}

/* Parsing in parts accepts the same files, and gives the same entries. */
static void CompareParts(RSANESpan bytes, const Tally *whole, bool accepted)
{
  RSANEFault   fault = {0};
  RSANESource *source = FuzzSource(&bytes, &fault);
  Tally        parts;
  int64_t      total = 0, count;
  bool         good = true;

  Start(&parts);
  parts.header = whole->header;
  for (int part = 0; part < PARTS && good; part++, total += count)
    good = RSANEParsePart(source, &parts.header, part, PARTS, &parts.sink, &count);
  Flush_Tally(&parts.sink);
  assert(accepted == (good && total == whole->header.entries));
  assert(!accepted || (parts.count == total && parts.digest == whole->digest));
  RSANESourceDestroy(source);
}

int FuzzFormats(const uint8_t *data, size_t size, const RSANEFormat *const formats[])
{
  RSANESpan      bytes = {(const char *)data, (const char *)data + size}, head = bytes;
  RSANEFault     fault = {0};
  Tally          tally;
  RSANENumbering numbering = {.order = size % 7 > 2 ? 12 : 0, .rows = (RSANERows)(size % 7 % 4)};

  if (RSANEHasMagic(head, 0, "\xef\xbb\xbf", 3)) head.begin += 3;
  while (*formats && !(*formats)->recognize(head)) formats++;
  if (!*formats) return 0;

  RSANESource *source = FuzzSource(&bytes, &fault);
  if ((*formats)->readpart) source->path = "";
  Start(&tally);
  /* The length chooses between a point, a first matrix, and one that follows each kind of first. */
  if (size % 7) tally.sink.numbering = &numbering;

  const bool accepted = RSANEParse(source, &tally.sink);
  Judge(&tally, accepted, &fault);
  free(numbering.labels.items);
  if (tally.header.body) CompareParts(bytes, &tally, accepted);
  RSANESourceDestroy(source);
  return 0;
}
