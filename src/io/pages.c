#define _GNU_SOURCE /* mremap() */
#include "io/pages.h"

#include <string.h>
#include <sys/mman.h>

enum { GRAIN = 1 << 21 }; /* a huge page, and a multiple of any other */

static size_t RoundUp(size_t size)
{
  return (size + GRAIN - 1) / GRAIN * GRAIN;
}

static void *Grow(RSANEPages old, size_t size)
{
#if defined(MREMAP_MAYMOVE)
  if (old.start) return mremap(old.start, old.size, size, MREMAP_MAYMOVE);
#endif
  void *start = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

  if (start == MAP_FAILED || !old.start) return start;
  memcpy(start, old.start, old.size);
  RSANEPagesFree(&old);
  return start;
}

bool RSANEPagesReserve(RSANEPages *pages, size_t size)
{
  if (size <= pages->size) return true;

  const size_t larger = RoundUp(size + size / 2);
  void        *start = Grow(*pages, larger);
  if (start == MAP_FAILED) return false;
  *pages = (RSANEPages){start, larger};
#if defined(MADV_HUGEPAGE)
  /* Faulting in small pages takes about as long as parsing what goes into them. */
  if (larger > GRAIN) (void)madvise(start, larger, MADV_HUGEPAGE);
#endif
  return true;
}

void RSANEPagesDiscard(const RSANEPages *pages, size_t from, size_t to)
{
  const size_t first = RoundUp(from), last = to / GRAIN * GRAIN;

  if (first < last) (void)madvise((char *)pages->start + first, last - first, MADV_DONTNEED);
}

void RSANEPagesFree(RSANEPages *pages)
{
  if (pages->start) (void)munmap(pages->start, pages->size);
  *pages = (RSANEPages){0};
}
