/* Brings a rank the rows of a distributed array that others own and that it needs, its ghosts. All columns travel
   together. A halo has one exchange under way at a time. */
#pragma once

#include "block/block.h"

typedef struct _n_RSANEHalo *RSANEHalo;

/* Entry (i, j) is element i * rowstride + j * colstride of `data`. */
typedef struct {
  void    *data;
  size_t   size; /* sizeof(float) or sizeof(double) */
  PetscInt cols;
  size_t   rowstride, colstride;
} RSANEHaloArray;

static inline RSANEHaloArray RSANEHaloColumns(RSANEBlock X)
{
  return (RSANEHaloArray){X.a, sizeof *X.a, X.cols, 1, (size_t)X.ld};
}

/* Collective. `ghosts` are global rows of `layout`. */
PetscErrorCode RSANEHaloCreate(PetscLayout layout, PetscInt count, const PetscInt ghosts[], RSANEHalo *halo);
PetscErrorCode RSANEHaloDestroy(RSANEHalo *halo);

/* Makes room for rows of `bytes` each. An exchange of wider rows than any before it does this itself. */
PetscErrorCode RSANEHaloReserve(RSANEHalo halo, size_t bytes);

/* From now on, ghost i is row position[i] of its arrays. This can be done once. */
PetscErrorCode RSANEHaloPlaceGhosts(RSANEHalo halo, const int32_t position[]);

/* The local rows that this rank sends, some perhaps more than once. */
void RSANEHaloSentRows(RSANEHalo halo, PetscInt *count, const PetscInt *rows[]);

/* Copies owners' rows to ghosts. `owned` may change as soon as Begin returns. */
PetscErrorCode RSANEHaloBegin(RSANEHalo halo, RSANEHaloArray owned);
PetscErrorCode RSANEHaloEnd(RSANEHalo halo, RSANEHaloArray ghosts);

/* Both, for rows of `width` numbers of `size` bytes that lie one after another, with the ghosts from row `first` on.
   Consecutive rows may travel without a copy. It does nothing without a halo. */
PetscErrorCode RSANEHaloShare(RSANEHalo halo, PetscInt first, PetscInt width, size_t size, void *rows);

/* Adds ghosts to their owners' rows, in an order that never varies, as a product with a transpose needs. */
PetscErrorCode RSANEHaloAddBegin(RSANEHalo halo, RSANEHaloArray ghosts);
PetscErrorCode RSANEHaloAddEnd(RSANEHalo halo, RSANEHaloArray owned);

/* Lets MPI advance the exchange, as it may not do for long messages outside its own calls. */
PetscErrorCode RSANEHaloProgress(RSANEHalo halo);

/* Names `count` different ghosts to their owners, in a time that goes with the count. The halo's ghosts must ascend.
   Sets *rows to the rows that others have named, which last until the halo's next use. */
PetscErrorCode RSANEHaloNotify(RSANEHalo halo, PetscInt count, const PetscInt ghosts[], PetscInt *named,
                               const PetscInt *rows[]);
