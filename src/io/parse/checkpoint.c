#include "io/parse/checkpoint.h"

#include "io/parse/bytes.h"

#include <inttypes.h>
#include <zlib.h>

/* Reads the whole file. The checksum covers all but its own 4 bytes. */
static bool CheckTail(RSANESource *view)
{
  const int64_t step = 1 << 16;
  uLong         sum = crc32(0, NULL, 0);

  for (int64_t left = view->size - RSANE_CHECKPOINT_TAIL; left > 0; left -= step) {
    const size_t size = (size_t)(left < step ? left : step);
    const char  *bytes = RSANESourceTake(view, size);

    if (!bytes) return false;
    sum = crc32(sum, (const Bytef *)bytes, (uInt)size);
  }

  const char *tail = RSANESourceTake(view, RSANE_CHECKPOINT_TAIL);
  if (!tail) return false;
  if (RSANEBig64(tail) != (uint64_t)view->size)
    return RSANESourceFail(view, "the checkpoint is truncated or damaged: its size is not the one recorded");
  return RSANEBig32(tail + 8) == crc32(sum, (const Bytef *)tail, 8) ||
         RSANEFail(view->fault, RSANE_FAULT_CONTENT, "the checkpoint is damaged: its checksum is wrong");
}

int RSANECheckpointVerify(RSANESource *file)
{
  const size_t held = RSANESourceFill(file, RSANE_CHECKPOINT_HEAD), magic = strlen(RSANE_CHECKPOINT_MAGIC);

  if (!held) return RSANEFail(file->fault, RSANE_FAULT_CONTENT, "the checkpoint is empty");
  if (memcmp(file->next, RSANE_CHECKPOINT_MAGIC, held < magic ? held : magic) != 0)
    return RSANEFail(file->fault, RSANE_FAULT_CONTENT, "this is not an rsane checkpoint, or its start is damaged");
  if (file->size < 0) return RSANEFail(file->fault, RSANE_FAULT_UNSUPPORTED, "a checkpoint must be a regular file");

  const char *head = RSANESourceTake(file, RSANE_CHECKPOINT_HEAD);
  if (!head) return 0;

  const uint32_t version = RSANEBig32(head + magic);
  RSANESource   *view = RSANESourceView(file, 0);
  const bool     whole = view && CheckTail(view);
  RSANESourceDestroy(view);
  if (!whole) return 0;
  if (version >= 1 && version <= RSANE_CHECKPOINT_VERSION) return (int)version;
  return RSANEFail(file->fault, RSANE_FAULT_UNSUPPORTED,
                   "the checkpoint has format version %" PRIu32 ", and this rsane reads versions 1 to %d", version,
                   RSANE_CHECKPOINT_VERSION);
}

bool RSANECheckpointNext(RSANESource *file, RSANERecord *record)
{
  if (RSANECheckpointAtEnd(file))
    return RSANESourceFail(file, "the checkpoint has fewer records than this solve needs");

  const char *head = RSANESourceTake(file, RSANE_RECORD_HEAD);
  if (!head) return false;

  const uint32_t type = RSANEBig32(head), length = RSANEBig32(head + 4);
  const int64_t  rows = (int64_t)RSANEBig64(head + 8), cols = (int64_t)RSANEBig64(head + 16);
  if (type < RSANE_RECORD_INTEGERS || type > RSANE_RECORD_BLOCK || length > RSANE_RECORD_NAME_MAX || rows < 0 ||
      cols < 0 || (type != RSANE_RECORD_BLOCK && cols != 1))
    return RSANESourceFail(file, "the checkpoint has a damaged record");

  const char *name = RSANESourceTake(file, length);
  if (!name) return false;
  *record = (RSANERecord){.type = (RSANERecordType)type, .rows = rows, .cols = cols};
  memcpy(record->name, name, length);

  const int64_t room = file->size - RSANE_CHECKPOINT_TAIL - RSANESourceTell(file);
  if (room >= 0 && (!cols || rows <= room / RSANERecordElementSize(record->type) / cols)) return true;
  return RSANESourceFail(file, "the checkpoint has a damaged record, which is longer than the file");
}
