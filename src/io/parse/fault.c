#include "io/parse/fault.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

bool RSANEFail(RSANEFault *fault, RSANEFaultKind kind, const char format[], ...)
{
  va_list arguments;

  if (fault->kind) return false;
  fault->kind = kind;
  va_start(arguments, format);
  (void)vsnprintf(fault->text, sizeof fault->text, format, arguments);
  va_end(arguments);
  return false;
}

bool RSANEFailMemory(RSANEFault *fault)
{
  return RSANEFail(fault, RSANE_FAULT_MEMORY, "out of memory");
}

RSANEExcerpt RSANEQuote(const char *bytes, size_t size)
{
  RSANEExcerpt excerpt = {{0}};
  const size_t room = sizeof excerpt.text - sizeof "...";

  for (size_t i = 0; i < size && i < room; i++)
    excerpt.text[i] = (char)(bytes[i] >= ' ' && bytes[i] <= '~' ? bytes[i] : '?');
  if (size > room) memcpy(excerpt.text + room, "...", sizeof "...");
  return excerpt;
}
