/* Lines, words and numbers. None of this depends on the locale. */
#pragma once

#include "io/parse/source.h"

#include <string.h>

typedef struct {
  const char *begin, *end;
} RSANESpan;

/* How many bytes the blank at the front of the text has, or 0. Non-breaking spaces are U+00A0, in Latin-1 too, U+2007
   and U+202F. */
static inline int RSANEBlankSize(RSANESpan text)
{
  const ptrdiff_t left = text.end - text.begin;

  if (left < 1) return 0;

  const char c = *text.begin;
  if (!(c & 0x80)) return c == ' ' || c == '\t' || c == '\v' || c == '\f' || c == '\032'; /* DOS's end of file */
  if (left >= 3 && (!memcmp(text.begin, "\xe2\x80\x87", 3) || !memcmp(text.begin, "\xe2\x80\xaf", 3))) return 3;
  return left >= 2 && !memcmp(text.begin, "\xc2\xa0", 2) ? 2 : c == '\xa0';
}

static inline bool RSANEIsDigit(char c)
{
  return c >= '0' && c <= '9';
}

static inline char RSANELower(char c)
{
  return (char)(c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c);
}

/* Drops the leading blanks. Returns whether anything is left. */
static inline bool RSANESkipBlanks(RSANESpan *text)
{
  for (int size; (size = RSANEBlankSize(*text));) text->begin += size;
  return text->begin < text->end;
}

static inline RSANEExcerpt RSANEQuoteSpan(RSANESpan text)
{
  return RSANEQuote(text.begin, (size_t)(text.end - text.begin));
}

/* The next line that is not blank, without its LF, CR LF or CR. Returns false at the end, or after a fault. */
bool RSANEReadLine(RSANESource *source, RSANESpan *line);

/* Moves past the next line end, and no further. */
bool RSANESkipLine(RSANESource *source);

/* Take the first word, or the first line that is not blank, off `text`. They return false if there is none. */
bool RSANESplitWord(RSANESpan *text, RSANESpan *word);
bool RSANESplitLine(RSANESpan *text, RSANESpan *line);

/* Ignore letter case in `text`; `lower` is in lower case. */
bool RSANESpanStarts(RSANESpan text, const char lower[]);
bool RSANESpanIs(RSANESpan text, const char lower[]);

/* Take a number off the front of `text`, if there is one. An integer has at most 18 digits. A real is correctly
   rounded, may have a Fortran exponent (1.5D3, 1.5-300), and is infinite if too large. */
bool RSANEScanInteger(RSANESpan *text, int64_t *value);
bool RSANEScanReal(RSANESpan *text, double *value);

/* Says why `word` is not a finite real number. Returns false. */
bool RSANEFailNumber(const RSANESource *source, RSANESpan word);
