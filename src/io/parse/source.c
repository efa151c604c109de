#include "io/parse/source.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { FREE_EXPANSION_MIB = 256, MAX_EXPANSION = 200 };

RSANESource *RSANESourceCreate(RSANEPull pull, void (*close)(void *), void *data, int64_t size, RSANEFault *fault)
{
  RSANESource *source = malloc(sizeof *source);
  char        *buffer = malloc(RSANE_BUFFER_SIZE + 1);

  if (!source || !buffer) {
    free(source);
    free(buffer);
    if (close) close(data);
    RSANEFailMemory(fault);
    return NULL;
  }
  *buffer = '\n';
  *source = (RSANESource){.size = size, .fault = fault, .pull = pull, .close = close, .data = data};
  source->buffer = source->next = source->end = buffer;
  source->capacity = RSANE_BUFFER_SIZE;
  return source;
}

RSANESource *RSANESourceLayer(RSANESource *below, RSANEPull pull, void (*close)(void *), void *data)
{
  RSANESource *source = RSANESourceCreate(pull, close, data, -1, below->fault);

  if (source) source->below = below;
  return source;
}

RSANESource *RSANESourceView(const RSANESource *source, int64_t offset)
{
  RSANESource *view = RSANESourceCreate(source->pull, NULL, source->data, source->size, source->fault);

  if (view) view->offset = offset;
  return view;
}

void RSANESourceDestroy(RSANESource *source)
{
  if (!source) return;
  if (source->close) source->close(source->data);
  free(source->buffer);
  free(source);
}

/* Stops a small file that decompresses without end. Matrices compress by a factor of 3 to 30. */
static bool CheckExpansion(const RSANESource *source)
{
  const RSANESource *file = source;

  while (file->below) file = file->below;
  if ((source->offset - ((int64_t)FREE_EXPANSION_MIB << 20)) / MAX_EXPANSION <= file->offset) return true;
  return RSANEFail(source->fault, RSANE_FAULT_UNSUPPORTED,
                   "the decompressed size passes the limit of %d MiB plus %d times the compressed size; if that is "
                   "intended, decompress the file first",
                   FREE_EXPANSION_MIB, MAX_EXPANSION);
}

/* Moves the unread bytes to the front of a buffer that holds at least `size`. */
static bool MakeRoom(RSANESource *source, size_t size)
{
  const size_t held = (size_t)(source->end - source->next);

  memmove(source->buffer, source->next, held);
  if (size > source->capacity) {
    char *larger = realloc(source->buffer, size + 1);

    if (larger) {
      source->buffer = larger;
      source->capacity = size;
    }
  }
  source->next = source->buffer;
  source->end = source->buffer + held;
  return size <= source->capacity || RSANEFailMemory(source->fault);
}

size_t RSANESourceFill(RSANESource *source, size_t size)
{
  size_t held = (size_t)(source->end - source->next);

  if (held >= size || source->ended) return held;
  source->ended = !MakeRoom(source, size);
  while (held < size && !source->ended) {
    const size_t count = source->pull(source, source->end, source->capacity - held);

    held += count;
    source->end += count;
    source->offset += (int64_t)count;
    source->ended = !count || !CheckExpansion(source);
  }
  *source->end = '\n';
  return held;
}

bool RSANESourceDrain(RSANESource *source, int64_t limit)
{
  const int64_t start = source->offset;

  do source->next = source->end;
  while (source->offset - start < limit && RSANESourceFill(source, 1));
  return !source->fault->kind;
}

bool RSANESourceFail(const RSANESource *source, const char format[], ...)
{
  char    cause[sizeof source->fault->text];
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(cause, sizeof cause, format, arguments);
  va_end(arguments);
  return RSANEFail(source->fault, RSANE_FAULT_CONTENT, "%s %" PRId64 ": %s", source->line ? "line" : "offset",
                   source->line ? source->line : RSANESourceTell(source), cause);
}

/* Files */

typedef struct {
  int  descriptor;
  char temporary[PATH_MAX]; /* to be removed on closing, unless empty */
} File;

static size_t Pull_File(RSANESource *source, char *bytes, size_t size)
{
  const File *file = source->data;
  ssize_t     count;

  do
    count =
        source->size < 0 ? read(file->descriptor, bytes, size) : pread(file->descriptor, bytes, size, source->offset);
  while (count < 0 && errno == EINTR);
  if (count >= 0) return (size_t)count;
  RSANEFail(source->fault, RSANE_FAULT_READ, "cannot read the file: %s", strerror(errno));
  return 0;
}

static void Close_File(void *data)
{
  File *file = data;

  if (file->descriptor >= 0) (void)close(file->descriptor);
  if (file->temporary[0]) (void)unlink(file->temporary);
  free(file);
}

RSANESource *RSANESourceOpen(const char path[], RSANEFault *fault)
{
  File       *file = calloc(1, sizeof *file);
  struct stat status;

  if (!file) {
    RSANEFailMemory(fault);
    return NULL;
  }
  file->descriptor = open(path, O_RDONLY | O_CLOEXEC);
  const int error = file->descriptor < 0 || fstat(file->descriptor, &status) ? errno : 0;
  if (file->descriptor < 0 || error || S_ISDIR(status.st_mode)) {
    RSANEFail(fault, RSANE_FAULT_OPEN, "cannot open the file: %s", error ? strerror(error) : "it is a directory");
    Close_File(file);
    return NULL;
  }

  const bool   regular = S_ISREG(status.st_mode) && status.st_size > 0;
  RSANESource *source = RSANESourceCreate(Pull_File, Close_File, file, regular ? status.st_size : -1, fault);
  if (source && regular) source->path = path;
  return source;
}

const char *RSANESplitPath(const char path[], char file[], size_t size)
{
  const char *colon = strrchr(path, ':');

  if (colon && colon[1] && access(path, F_OK) != 0) {
    (void)snprintf(file, size, "%.*s", (int)(colon - path), path);
    if (!access(file, F_OK)) return colon + 1;
  }
  (void)snprintf(file, size, "%s", path);
  return NULL;
}

/* Returns the number of bytes copied, or -1 with errno set. */
static int64_t Copy(RSANESource *source, int descriptor)
{
  const int64_t start = RSANESourceTell(source);

  for (size_t held; (held = RSANESourceFill(source, 1));) {
    const ssize_t count = write(descriptor, source->next, held);

    if (count >= 0) source->next += count;
    else if (errno != EINTR) return -1;
  }
  return RSANESourceTell(source) - start;
}

RSANESource *RSANESourceSpool(RSANESource *source, bool named)
{
  const char *folder = getenv("TMPDIR");
  File       *file = malloc(sizeof *file);

  if (!file) {
    RSANEFailMemory(source->fault);
    return NULL;
  }
  if (!folder || !*folder) folder = "/tmp";
  (void)snprintf(file->temporary, sizeof file->temporary, "%s/rsane-XXXXXX", folder);
  file->descriptor = mkstemp(file->temporary);
  if (file->descriptor < 0 || (!named && !unlink(file->temporary))) file->temporary[0] = '\0';

  const int64_t size = file->descriptor < 0 ? -1 : Copy(source, file->descriptor);
  if (size < 0)
    RSANEFail(source->fault, RSANE_FAULT_WRITE, "cannot make a temporary copy in %s (see TMPDIR): %s", folder,
              strerror(errno));
  if (source->fault->kind) {
    Close_File(file);
    return NULL;
  }

  RSANESource *copy = RSANESourceCreate(Pull_File, Close_File, file, size, source->fault);
  if (copy && named) copy->path = file->temporary;
  return copy;
}
