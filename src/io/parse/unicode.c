/* Text in UTF-16 or UTF-32. Only comments and blanks go beyond ASCII, so each code unit is narrowed to one byte. */
#include "io/parse/bytes.h"
#include "io/parse/format.h"

enum { BYTE_ORDER_MARK = 0xfeff, NOT_ASCII = 0xff, PROOF = 8 };

typedef struct {
  size_t width;
  bool   big;
} Encoding;

static uint32_t Unit(Encoding encoding, const char *bytes)
{
  if (!encoding.big) return (uint32_t)RSANELittle(bytes, encoding.width);
  return encoding.width == 4 ? RSANEBig32(bytes) : (uint32_t)(unsigned char)bytes[0] << 8 | (unsigned char)bytes[1];
}

/* By a byte-order mark, or else by the first characters being ASCII text. */
static bool Detect(RSANESpan head, Encoding *encoding)
{
  static const Encoding encodings[] = {{4, false}, {4, true}, {2, false}, {2, true}};

  for (size_t e = 0; e < sizeof encodings / sizeof encodings[0]; e++) {
    *encoding = encodings[e];
    for (size_t i = 0; (i + 1) * encoding->width <= (size_t)(head.end - head.begin); i++) {
      const uint32_t unit = Unit(*encoding, head.begin + i * encoding->width);

      if (i == PROOF || (!i && unit == BYTE_ORDER_MARK)) return true;
      if (unit < '\t' || unit > '~') break;
    }
  }
  return false;
}

static bool Recognize_Unicode(RSANESpan head)
{
  Encoding encoding;

  return Detect(head, &encoding);
}

static size_t Pull_Unicode(RSANESource *source, char *bytes, size_t size)
{
  const Encoding encoding = *(const Encoding *)source->data;
  RSANESource   *below = source->below;
  size_t         count = 0;

  while (count < size && RSANESourceFill(below, 1)) {
    const char *unit = RSANESourceTake(below, encoding.width);

    if (!unit) return 0;

    const uint32_t code = Unit(encoding, unit);
    if (code == 0xa0 || code == 0x2007 || code == 0x202f) bytes[count++] = ' '; /* non-breaking */
    else if (code != BYTE_ORDER_MARK) bytes[count++] = (char)(code < 0x80 ? code : NOT_ASCII);
  }
  return count;
}

static bool Read_Unicode(RSANESource *source, RSANESink *sink)
{
  Encoding encoding;

  Detect((RSANESpan){source->next, source->end}, &encoding);
  return RSANEParseLayer(RSANESourceLayer(source, Pull_Unicode, NULL, &encoding), sink);
}

const RSANEFormat RSANEFormat_Unicode = {Recognize_Unicode, Read_Unicode, NULL};
