/* Numbers as bytes, whatever this processor's byte order. */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <string.h>

static inline uint32_t RSANEBig32(const char *bytes)
{
  const unsigned char *b = (const unsigned char *)bytes;

  return (uint32_t)b[0] << 24 | (uint32_t)b[1] << 16 | (uint32_t)b[2] << 8 | b[3];
}

static inline uint64_t RSANEBig64(const char *bytes)
{
  return (uint64_t)RSANEBig32(bytes) << 32 | RSANEBig32(bytes + 4);
}

static inline uint64_t RSANELittle(const char *bytes, size_t width)
{
  uint64_t value = 0;

  while (width--) value = value << 8 | (unsigned char)bytes[width];
  return value;
}

static inline void RSANEPutBig(uint64_t value, size_t width, char *bytes)
{
  for (size_t i = 0; i < width; i++) bytes[i] = (char)(value >> 8 * (width - 1 - i));
}

static inline uint64_t RSANEDoubleToBits(double value)
{
  uint64_t bits;

  memcpy(&bits, &value, sizeof bits);
  return bits;
}

static inline double RSANEDoubleFromBits(uint64_t bits)
{
  double value;

  memcpy(&value, &bits, sizeof value);
  return value;
}

static inline float RSANEFloatFromBits(uint32_t bits)
{
  float value;

  memcpy(&value, &bits, sizeof value);
  return value;
}
