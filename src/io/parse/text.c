#include "io/parse/text.h"

#include <string.h>

enum { MAX_LINE_MIB = 64 };

static bool IsLineEnd(char c)
{
  return c == '\n' || c == '\r';
}

/* The first line end at or after p. There is one at `last`. */
static char *FindLineEnd(char *p, const char *last)
{
  const uint64_t ones = 0x0101010101010101U;

  for (uint64_t word; last - p >= 8; p += 8) {
    memcpy(&word, p, sizeof word);
    if ((word - ones * ('\r' + 1)) & ~word & ones * 0x80) break; /* one of the 8 bytes is '\r' or less */
  }
  while (!IsLineEnd(*p)) p++;
  return p;
}

static bool AnyLine(RSANESource *source, RSANESpan *line)
{
  char *stop = FindLineEnd(source->next, source->end);

  /* The byte after the line end is needed too, since it may be the LF of a CR LF. */
  while (source->end - stop < 2 && !source->ended) {
    const size_t length = (size_t)(stop - source->next);

    if (length > (size_t)MAX_LINE_MIB << 20) break;
    RSANESourceFill(source, 2 * length + 2);
    stop = FindLineEnd(source->next + length, source->end);
  }
  if (source->next == source->end || source->fault->kind) return false;
  source->line++;
  if (stop - source->next > MAX_LINE_MIB << 20)
    return RSANESourceFail(source, "the line is longer than the limit of %d MiB", MAX_LINE_MIB);
  *line = (RSANESpan){source->next, stop};
  if (source->end - stop >= 2 && stop[0] == '\r' && stop[1] == '\n') stop++;
  source->next = stop < source->end ? stop + 1 : stop;
  return true;
}

bool RSANEReadLine(RSANESource *source, RSANESpan *line)
{
  while (AnyLine(source, line)) {
    RSANESpan rest = *line;

    if (RSANESkipBlanks(&rest)) return true;
  }
  return false;
}

bool RSANESkipLine(RSANESource *source)
{
  RSANESpan line;

  return AnyLine(source, &line);
}

bool RSANESplitWord(RSANESpan *text, RSANESpan *word)
{
  RSANESkipBlanks(text);
  word->begin = text->begin;
  while (text->begin < text->end && !RSANEBlankSize(*text)) text->begin++;
  word->end = text->begin;
  return word->begin < word->end;
}

bool RSANESplitLine(RSANESpan *text, RSANESpan *line)
{
  while (RSANESkipBlanks(text) && IsLineEnd(*text->begin)) text->begin++;
  line->begin = text->begin;
  while (text->begin < text->end && !IsLineEnd(*text->begin)) text->begin++;
  line->end = text->begin;
  return line->begin < line->end;
}

bool RSANESpanStarts(RSANESpan text, const char lower[])
{
  for (; *lower; lower++, text.begin++)
    if (text.begin == text.end || RSANELower(*text.begin) != *lower) return false;
  return true;
}

bool RSANESpanIs(RSANESpan text, const char lower[])
{
  return (size_t)(text.end - text.begin) == strlen(lower) && RSANESpanStarts(text, lower);
}

bool RSANEFailNumber(const RSANESource *source, RSANESpan word)
{
  const RSANEExcerpt quoted = RSANEQuoteSpan(word);
  RSANESpan          rest = word;
  double             value;

  if (word.begin == word.end) return RSANESourceFail(source, "a number is missing; is the file truncated?");
  if (RSANEScanReal(&rest, &value) && rest.begin == rest.end)
    return RSANESourceFail(source, "the value '%s' is not finite in double precision", quoted.text);
  if (rest.end - rest.begin >= 2 && rest.begin[0] == ',' && RSANEIsDigit(rest.begin[1]))
    return RSANESourceFail(
        source, "'%s' has a comma; write a decimal point for a decimal comma, and blanks between numbers", quoted.text);
  if (rest.begin < rest.end && (*rest.begin == '+' || *rest.begin == '-')) rest.begin++;
  if (RSANESpanStarts(rest, "nan") || RSANESpanStarts(rest, "inf") || RSANESpanStarts(rest, "#"))
    return RSANESourceFail(source, "the value '%s' is not finite", quoted.text);
  if (rest.begin > word.begin && (RSANELower(word.end[-1]) == 'i' || RSANELower(word.end[-1]) == 'j'))
    return RSANESourceFail(source, "the value '%s' is complex, and only real matrices are supported", quoted.text);
  for (const char *p = word.begin; p < word.end; p++)
    if (*p & 0x80)
      return RSANESourceFail(source, "'%s' has a character that is not ASCII, such as a typographic minus",
                             quoted.text);
  return RSANESourceFail(source, "'%s' is not a number", quoted.text);
}
