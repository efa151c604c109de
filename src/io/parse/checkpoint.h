/* The layout of a checkpoint file, which docs/checkpoints.md describes. */
#pragma once

#include "io/parse/source.h"

#define RSANE_CHECKPOINT_MAGIC "\x89RSANE\r\n"

enum {
  RSANE_CHECKPOINT_VERSION = 2,
  RSANE_CHECKPOINT_HEAD = 12, /* bytes of magic number and version */
  RSANE_CHECKPOINT_TAIL = 12, /* bytes of file size and checksum */
  RSANE_RECORD_HEAD = 24,     /* bytes before a record's name */
  RSANE_RECORD_NAME_MAX = 255
};

typedef enum { RSANE_RECORD_INTEGERS = 1, RSANE_RECORD_REALS, RSANE_RECORD_TEXT, RSANE_RECORD_BLOCK } RSANERecordType;

typedef struct {
  RSANERecordType type;
  int64_t         rows, cols;
  char            name[RSANE_RECORD_NAME_MAX + 1];
} RSANERecord;

static inline int64_t RSANERecordElementSize(RSANERecordType type)
{
  return type == RSANE_RECORD_TEXT ? 1 : 8;
}

/* Checks the version, size and checksum, and leaves the file at its first record. It returns the version, or 0. */
int RSANECheckpointVerify(RSANESource *file);

static inline bool RSANECheckpointAtEnd(const RSANESource *file)
{
  return RSANESourceTell(file) >= file->size - RSANE_CHECKPOINT_TAIL;
}

/* Reads up to the next record's elements, which the file is known to hold. */
bool RSANECheckpointNext(RSANESource *file, RSANERecord *record);
