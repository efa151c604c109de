/* A large temporary array straight from the system. It grows without a copy, and its memory really goes back, which
   free() does not promise: some libraries that PETSc links stop the heap from ever shrinking. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef struct {
  void  *start;
  size_t size;
} RSANEPages;

/* Makes room for `size` bytes, and may move those that are there. Returns false if there is no memory. */
bool RSANEPagesReserve(RSANEPages *pages, size_t size);

/* Gives back the memory of bytes that will not be read again. */
void RSANEPagesDiscard(const RSANEPages *pages, size_t from, size_t to);

void RSANEPagesFree(RSANEPages *pages);
