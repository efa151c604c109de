#include "sys/memory.h"

#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#if defined(__GLIBC__)
#include <malloc.h>
#endif

enum { LINE = 64, HUGE_PAGE = 2 << 20, SMALLEST_REGION = 256 << 20 };

/* Smaller arrays come from PETSc. So do all of them under a sanitizer, which then sees overruns and leaks, and
   where threads may share the list of regions. */
#if defined(__SANITIZE_ADDRESS__) || defined(PETSC_HAVE_THREADSAFETY) || !defined(MADV_HUGEPAGE)
#define LARGE SIZE_MAX
#else
#define LARGE ((size_t)32 << 10)
#endif

/* Takes the cache line before an array. */
typedef struct Header {
  size_t         bytes;
  struct Region *region; /* NULL if the array is in `allocation`, from PETSc */
  void          *allocation;
  struct Header *next; /* in the region, by address */
} Header;

/* Address space, of which only what has been touched takes memory. */
typedef struct Region {
  char          *start;
  size_t         size;
  Header        *first;
  struct Region *next;
} Region;

static Region *regions;

static char *Align(char *address, size_t boundary)
{
  return address + (boundary - (uintptr_t)address % boundary) % boundary;
}

static char *End(Header *header)
{
  return Align((char *)header + LINE + header->bytes, LINE);
}

/* Takes the lowest gap that is wide enough, since it is the likeliest to have been touched. */
static Header *Place(Region *region, size_t bytes)
{
  char *at = Align(region->start, HUGE_PAGE);

  for (Header **link = &region->first;; link = &(*link)->next) {
    const char *limit = *link ? (char *)*link : region->start + region->size;

    if ((size_t)(limit - at) >= LINE + bytes) {
      *(Header *)at = (Header){.bytes = bytes, .region = region, .next = *link};
      return *link = (Header *)at;
    }
    if (!*link) return NULL;
    at = End(*link);
  }
}

static PetscBool IsLimited(int resource)
{
  struct rlimit limit;

  return (PetscBool)(!getrlimit(resource, &limit) && limit.rlim_cur != RLIM_INFINITY);
}

/* Leaves *header NULL if the system refuses a new region, or if ulimit would count its unused part. */
static PetscErrorCode TakeLarge(size_t bytes, Header **header)
{
  Region **link = &regions;

  PetscFunctionBegin;
  for (; *link; link = &(*link)->next) {
    *header = Place(*link, bytes);
    if (*header) PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (IsLimited(RLIMIT_AS) || IsLimited(RLIMIT_DATA)) PetscFunctionReturn(PETSC_SUCCESS);
  const size_t size = (PetscMax(4 * bytes, SMALLEST_REGION) / HUGE_PAGE + 1) * HUGE_PAGE;
  char        *start = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

  if (start == MAP_FAILED) PetscFunctionReturn(PETSC_SUCCESS);
#if defined(MADV_HUGEPAGE)
  (void)madvise(start, size, MADV_HUGEPAGE);
#endif
  PetscCall(PetscNew(link));
  **link = (Region){.start = start, .size = size};
  *header = Place(*link, bytes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMemoryTake(size_t bytes, PetscBool clear, void *array)
{
  Header *header = NULL;

  PetscFunctionBegin;
  PetscCheck(bytes < SIZE_MAX / 8, PETSC_COMM_SELF, PETSC_ERR_MEM, "Cannot allocate %zu bytes", bytes);
  if (bytes >= LARGE) PetscCall(TakeLarge(bytes, &header));
  if (!header) {
    char *allocation;

    PetscCall(PetscMalloc(bytes + 2 * (size_t)LINE, &allocation));
    header = (Header *)Align(allocation, LINE);
    *header = (Header){.bytes = bytes, .allocation = allocation};
  }
  char *data = (char *)header + LINE;

  if (clear) memset(data, 0, bytes);
  memcpy(array, (void *)&data, sizeof data);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Header *HeaderOf(const void *array)
{
  char *data;

  memcpy((void *)&data, array, sizeof data);
  return data ? (Header *)(data - LINE) : NULL;
}

PetscErrorCode RSANEMemoryResize(size_t bytes, void *array)
{
  Header *header = HeaderOf(array);
  char   *moved;

  PetscFunctionBegin;
  if (bytes <= header->bytes) {
    header->bytes = bytes;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(RSANEMemoryTake(bytes, PETSC_FALSE, (void *)&moved));
  memcpy(moved, (char *)header + LINE, header->bytes);
  PetscCall(RSANEMemoryRelease(array));
  memcpy(array, (void *)&moved, sizeof moved);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMemoryRelease(void *array)
{
  Header *header = HeaderOf(array);

  PetscFunctionBegin;
  if (!header) PetscFunctionReturn(PETSC_SUCCESS);
  memset(array, 0, sizeof(void *));
  Region *region = header->region;
  void   *allocation = header->allocation;

  PetscCall(PetscFree(allocation));
  if (!region) PetscFunctionReturn(PETSC_SUCCESS);
  Header **link = &region->first;

  while (*link != header) link = &(*link)->next;
  *link = header->next;
  if (region->first) PetscFunctionReturn(PETSC_SUCCESS);
  Region **place = &regions;

  while (*place != region) place = &(*place)->next;
  *place = region->next;
  PetscCheck(!munmap(region->start, region->size), PETSC_COMM_SELF, PETSC_ERR_SYS, "munmap() failed");
  PetscCall(PetscFree(region));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RSANEMemoryTrim(void)
{
#if defined(__GLIBC__)
  (void)malloc_trim(0);
#endif
#if defined(MADV_HUGEPAGE)
  for (const Region *region = regions; region; region = region->next)
    for (Header *before = NULL, *after = region->first;; before = after, after = after->next) {
      char *const     from = Align(before ? End(before) : region->start, HUGE_PAGE);
      const ptrdiff_t pages = ((after ? (char *)after : region->start + region->size) - from) / HUGE_PAGE;

      if (pages > 0) (void)madvise(from, (size_t)pages * HUGE_PAGE, MADV_DONTNEED);
      if (!after) break;
    }
#endif
}
