#include "fuzz.h"

#include "io/parse/bytes.h"
#include "io/parse/checkpoint.h"

#include <stdlib.h>
#include <zlib.h>

static void Walk(const char *data, size_t size)
{
  RSANESpan    bytes = {data, data + size};
  RSANEFault   fault = {0};
  RSANESource *file = FuzzSource(&bytes, &fault);
  RSANERecord  record;
  bool         good = RSANECheckpointVerify(file);

  while (good && (good = RSANECheckpointNext(file, &record))) {
    const char *elements =
        RSANESourceTake(file, (size_t)(record.rows * record.cols * RSANERecordElementSize(record.type)));

    assert(elements && RSANESourceTell(file) <= file->size - RSANE_CHECKPOINT_TAIL);
    assert(strlen(record.name) <= RSANE_RECORD_NAME_MAX);
  }
  assert(fault.kind && *fault.text);
  RSANESourceDestroy(file);
}

/* A mutation would never get past the checksum, so the input is tried again with its tail made right. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  Walk((const char *)data, size);
  if (size < RSANE_CHECKPOINT_TAIL) return 0;

  char *sealed = malloc(size);
  assert(sealed);
  memcpy(sealed, data, size);
  RSANEPutBig(size, 8, sealed + size - RSANE_CHECKPOINT_TAIL);
  RSANEPutBig(crc32(0, (const Bytef *)sealed, (uInt)size - 4), 4, sealed + size - 4);
  Walk(sealed, size);
  free(sealed);
  return 0;
}
