/* A buffered stream of bytes: a file, a pipe, or a layer that decodes another source. */
#pragma once

#include "io/parse/fault.h"

/* The fuzzers make this small, so that short inputs cross it. */
#if !defined(RSANE_BUFFER_SIZE)
#define RSANE_BUFFER_SIZE 65536
#endif

typedef struct RSANESource RSANESource;

/* Gives up to `size` bytes from source->offset on. Returns how many: 0 at the end, or after recording a fault. */
typedef size_t (*RSANEPull)(RSANESource *source, char *bytes, size_t size);

struct RSANESource {
  char        *next, *end; /* the bytes that are buffered and unread; *end is '\n', to stop a scan */
  int64_t      offset;     /* of `end` in the stream */
  int64_t      size;       /* where the stream ends if it can be read at any offset, else -1 */
  int64_t      line;       /* how many lines were read */
  const char  *path;       /* of a regular file that holds just these bytes, else NULL */
  RSANEFault  *fault;
  RSANESource *below; /* what a layer decodes */
  RSANEPull    pull;
  void (*close)(void *data);
  void  *data;
  char  *buffer;
  size_t capacity;
  bool   ended;
};

/* These five return NULL after a fault. `close` may be NULL; it is called even if the source cannot be made. */
RSANESource *RSANESourceCreate(RSANEPull pull, void (*close)(void *), void *data, int64_t size, RSANEFault *fault);
RSANESource *RSANESourceLayer(RSANESource *below, RSANEPull pull, void (*close)(void *), void *data);
RSANESource *RSANESourceOpen(const char path[], RSANEFault *fault);

/* Parts FILE:NAME, unless a file has that very path. Returns NAME, or NULL with the whole path in `file`. */
const char *RSANESplitPath(const char path[], char file[], size_t size);

/* Another reader of a source that has a size, starting at `offset`. */
RSANESource *RSANESourceView(const RSANESource *source, int64_t offset);

/* Copies the unread bytes to a temporary file. Only a `named` one has a path, and can outlive a killed process. */
RSANESource *RSANESourceSpool(RSANESource *source, bool named);

void RSANESourceDestroy(RSANESource *source);

/* Buffers `size` bytes, or all that remain. Returns how many are buffered, which may be more. */
size_t RSANESourceFill(RSANESource *source, size_t size);

/* Reads past the rest of the stream, or about `limit` bytes of it. Returns false after a fault. */
bool RSANESourceDrain(RSANESource *source, int64_t limit);

/* Records damage at the last line read or, in binary data, at the current offset. Returns false. */
bool RSANESourceFail(const RSANESource *source, const char format[], ...) RSANE_PRINTF(2, 3);

static inline int64_t RSANESourceTell(const RSANESource *source)
{
  return source->offset - (source->end - source->next);
}

/* The next `size` bytes, valid until the source is read again. Their absence is a fault, and gives NULL. */
static inline const char *RSANESourceTake(RSANESource *source, size_t size)
{
  if ((size_t)(source->end - source->next) < size && RSANESourceFill(source, size) < size) {
    source->next = source->end;
    RSANESourceFail(source, "the file is truncated");
    return NULL;
  }
  source->next += size;
  return source->next - size;
}
