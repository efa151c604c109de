/* Memory for large arrays. The first touch of a page can cost more than everything that a set-up then does with it, so
   these arrays lie on huge pages, and a new one takes the place of those freed before it. The system gets the pages
   back when no array is left on them. Arrays start on a cache line, and never are NULL. */
#pragma once

#include "sys/sys.h"

/* As PetscMalloc1(), PetscCalloc1() and PetscFree(). */
#define RSANEMalloc(count, array) RSANEMemoryTake((size_t)(count) * sizeof **(array), PETSC_FALSE, array)
#define RSANECalloc(count, array) RSANEMemoryTake((size_t)(count) * sizeof **(array), PETSC_TRUE, array)
#define RSANEFree(array) RSANEMemoryRelease(&(array))

/* Keeps the contents. An array that shrinks stays in place, so room for the worst case is cheap to ask for. */
#define RSANEResize(count, array) RSANEMemoryResize((size_t)(count) * sizeof **(array), array)

/* `array` is the address of a pointer. */
PetscErrorCode RSANEMemoryTake(size_t bytes, PetscBool clear, void *array);
PetscErrorCode RSANEMemoryResize(size_t bytes, void *array);
PetscErrorCode RSANEMemoryRelease(void *array);

/* Gives the system the pages between these arrays and between malloc()'s, once a set-up has left gaps that nothing is
 * going to fill. */
void RSANEMemoryTrim(void);
