/* Decimal text to numbers. strtod() depends on the locale and would take most of the reading time, so it only gets
   the rare cases, and those without their decimal point. */
#include "io/parse/bytes.h"
#include "io/parse/text.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum {
  WORD_DIGITS = 19,      /* as many always fit in 64 bits */
  DECISIVE_DIGITS = 780, /* later ones matter to the rounding of a double only by being zero or not */
  MAX_POWER = 27         /* of 5, in 63 bits */
};

static const char *ScanSign(const char *p, const char *end, bool *negative)
{
  *negative = p < end && *p == '-';
  return p < end && (*p == '-' || *p == '+') ? p + 1 : p;
}

/* Appends digits to *value, modulo 2^64. */
static const char *ScanDigits(const char *p, const char *end, uint64_t *value)
{
  uint64_t sum = *value;

  for (; p < end && RSANEIsDigit(*p); p++) sum = 10 * sum + (uint64_t)(*p - '0');
  *value = sum;
  return p;
}

bool RSANEScanInteger(RSANESpan *text, int64_t *value)
{
  bool        negative;
  uint64_t    magnitude = 0;
  const char *first = ScanSign(text->begin, text->end, &negative), *stop = ScanDigits(first, text->end, &magnitude);

  if (stop == first || stop - first >= WORD_DIGITS) return false;
  *value = negative ? -(int64_t)magnitude : (int64_t)magnitude;
  text->begin = stop;
  return true;
}

/* Returns p if there is no exponent. Fortran drops the letter from one of three digits. */
static const char *ScanExponent(const char *p, const char *end, bool point, int64_t *exponent)
{
  const bool  letter = p < end && (RSANELower(*p) == 'e' || RSANELower(*p) == 'd' || RSANELower(*p) == 'q');
  bool        negative;
  const char *first = ScanSign(letter ? p + 1 : p, end, &negative), *stop = first;
  int64_t     magnitude = 0;

  for (; stop < end && RSANEIsDigit(*stop); stop++)
    if (magnitude < INT32_MAX) magnitude = 10 * magnitude + (*stop - '0');
  if (stop == first || !(letter || (point && stop - first == 3))) return p;
  *exponent = negative ? -magnitude : magnitude;
  return stop;
}

/* digits * 10^exponent = digits * 5^exponent * 2^exponent, from exact integers and so rounded once. */
static bool ConvertShort(uint64_t digits, int64_t exponent, double *value)
{
#if defined(__SIZEOF_INT128__)
  __extension__ typedef unsigned __int128 Wide;
  static const uint64_t                   low[] = {1, 5, 25, 125, 625, 3125, 15625, 78125};
  static const uint64_t                   high[] = {1, 390625, 152587890625, 59604644775390625};

  if (!digits || exponent < -MAX_POWER || exponent > MAX_POWER) return false;

  const int      count = abs((int)exponent);
  const uint64_t power = high[count / 8] * low[count % 8];
  if (exponent >= 0) *value = (double)((Wide)digits * power);
  else {
    /* The quotient gets 62 or 63 bits, the last of which stands for the remainder. */
    const int      shift = 62 + __builtin_clzll(digits) - __builtin_clzll(power);
    const Wide     numerator = (Wide)digits << shift;
    const uint64_t quotient = (uint64_t)(numerator / power);

    *value = (double)(int64_t)(quotient | ((Wide)quotient * power != numerator));
    exponent -= shift;
  }
  *value *= RSANEDoubleFromBits((uint64_t)(1023 + exponent) << 52);
  return true;
#else
  (void)digits, (void)exponent, (void)value;
  return false;
#endif
}

/* The digits in [p, end), read as an integer, times 10^exponent. */
static double ConvertLong(const char *p, const char *end, int64_t exponent)
{
  char text[DECISIVE_DIGITS + 32];
  int  count = 0;

  for (; p < end; p++) {
    if (*p == '.' || (*p == '0' && !count)) continue;
    if (count < DECISIVE_DIGITS) text[count++] = *p;
    else {
      exponent++;
      if (*p != '0') text[count - 1] = '1';
    }
  }
  if (!count) return 0;
  (void)snprintf(text + count, sizeof text - (size_t)count, "e%" PRId64, exponent);
  return strtod(text, NULL);
}

bool RSANEScanReal(RSANESpan *text, double *value)
{
  bool        negative;
  uint64_t    digits = 0;
  int64_t     exponent = 0;
  const char *first = ScanSign(text->begin, text->end, &negative), *whole = ScanDigits(first, text->end, &digits);
  const bool  point = whole < text->end && *whole == '.';
  const char *stop = point ? ScanDigits(whole + 1, text->end, &digits) : whole;
  ptrdiff_t   count = stop - first - point;

  if (!count) return false;
  text->begin = ScanExponent(stop, text->end, point, &exponent);
  exponent -= stop - whole - point;
  for (const char *p = first; count > WORD_DIGITS && (*p == '0' || *p == '.'); p++) count -= *p == '0';
  if (count > WORD_DIGITS || !ConvertShort(digits, exponent, value)) *value = ConvertLong(first, stop, exponent);
  if (negative) *value = -*value;
  return true;
}
