/* gzip, through zlib. Streams may follow one another, as pigz, bgzip and cat leave them. */
#include "io/parse/format.h"

#include <stdlib.h>
#include <zlib.h>

typedef struct {
  z_stream stream;
  bool     between; /* one stream is complete, and no other has begun */
} Gzip;

static bool Recognize_Gzip(RSANESpan head)
{
  return RSANEHasMagic(head, 0, "\x1f\x8b", 2);
}

static size_t Pull_Gzip(RSANESource *source, char *bytes, size_t size)
{
  Gzip        *gzip = source->data;
  z_stream    *stream = &gzip->stream;
  RSANESource *below = source->below;
  const char  *damage = NULL;

  stream->next_out = (Bytef *)bytes;
  stream->avail_out = (uInt)size;
  while (stream->avail_out == size && !damage) {
    stream->avail_in = (uInt)RSANESourceFill(below, 1);
    stream->next_in = (Bytef *)below->next;
    if (gzip->between && !stream->avail_in) return 0;
    if (gzip->between && !*below->next) { /* padding */
      below->next++;
      continue;
    }

    const int status = inflate(stream, Z_NO_FLUSH);
    below->next = (char *)stream->next_in;
    gzip->between = status == Z_STREAM_END;
    if (gzip->between) inflateReset(stream);
    else if (status == Z_BUF_ERROR) damage = "it is truncated";
    else if (status != Z_OK) damage = stream->msg ? stream->msg : zError(status);
  }
  if (!damage) return size - stream->avail_out;
  RSANEFail(source->fault, RSANE_FAULT_READ, "offset %" PRId64 ": the gzip stream is damaged: %s",
            RSANESourceTell(below), damage);
  return 0;
}

static void Close_Gzip(void *data)
{
  inflateEnd(&((Gzip *)data)->stream);
  free(data);
}

static bool Read_Gzip(RSANESource *source, RSANESink *sink)
{
  const int with_header = 16;
  Gzip     *gzip = calloc(1, sizeof *gzip);

  if (!gzip || inflateInit2(&gzip->stream, with_header + MAX_WBITS) != Z_OK) {
    free(gzip);
    return RSANEFailMemory(source->fault);
  }
  return RSANEParseLayer(RSANESourceLayer(source, Pull_Gzip, Close_Gzip, gzip), sink);
}

const RSANEFormat RSANEFormat_Gzip = {Recognize_Gzip, Read_Gzip, NULL};
