/* A level as the cycle sees it: in single precision, scaled to a unit diagonal, and with its rows reordered.

   The smoother is Gauss-Seidel between slices of rows, and Jacobi within a slice and between ranks. With A = lower + D
   + upper, where `lower` reaches only earlier slices and D makes up for the Jacobi part, the sweep on the way down
   solves with D + lower and the sweep on the way up with its transpose. So the cycle is symmetric, and positive
   definite. */
#pragma once

#include "precond/multigrid/sparse.h"

#define RSANE_LANES 8 /* rows in a slice */

/* Entry k of row l of slice s is at RSANE_LANES * (start[s] + k) + l. Zeros pad each slice's rows to one length. */
typedef struct {
  PetscInt *start;
  int32_t  *col;
  float    *val;
} RSANESlices;

PetscErrorCode RSANESlicesFree(RSANESlices *slices);

typedef struct {
  PetscInt    rows, slices;
  RSANESlices lower, upper, P;
  float      *pivot;              /* the inverse of D */
  RSANEHalo   halo, transferhalo; /* for the ghosts of A, and of P on the next level */
  /* The right-hand side and the solution: whole slices and then ghosts, in rows of as many numbers as the sweeps take.
   */
  float *b, *x;
  /* Row i of the matrix is row position[i] here, and was multiplied by scale[i]. order[] is the inverse of position[].
   */
  int32_t   *position, *order;
  PetscReal *scale;
} RSANELevel;

/* Orders the rows, putting those marked `coarse` before their neighbors. If that is NULL, it keeps the rows of a node
   out of one slice instead. `diagonal` is positive. */
PetscErrorCode RSANELevelCreate(const RSANESparse *A, const PetscReal diagonal[], const PetscBool coarse[],
                                RSANELevel *level);
/* `scaled` says that constants are not smooth vectors of A, so that its row sums mean nothing. */
PetscErrorCode RSANELevelSetSmoother(RSANELevel *level, const RSANESparse *A, RSANEHalo halo, PetscBool scaled);
PetscErrorCode RSANELevelSetInterpolation(RSANELevel *level, const RSANESparse *P, const RSANELevel *next);
PetscErrorCode RSANELevelDropInterpolation(RSANELevel *level);
PetscErrorCode RSANELevelDestroy(RSANELevel *level);

/* Where the user's rows are in the finest level's vectors, and their scales. */
typedef struct {
  PetscInt   rows;
  int32_t   *position;
  PetscReal *scale;
  RSANEHalo  halo; /* for the rows that another rank has there; NULL if the arrays are the level's own */
} RSANEEntry;

/* Q is from RSANEReorder(). */
PetscErrorCode RSANEEntryCreate(const RSANESparse *Q, const RSANELevel *level, RSANEEntry *entry);
PetscErrorCode RSANEEntryDestroy(RSANEEntry *entry);

#define RSANE_WIDEST 16 /* the numbers in a row of a vector */

/* Added to a right-hand side. Without it a sweep over zeros would decay into subnormal numbers, which are slow. */
#define RSANE_SINGLE_FLOOR 1e-20F

/* One step of a polynomial, with numbers of its own for each column and a weight for each row:

     old = z + momentum (z - old) + step weight (r - A z + shift z). */
typedef struct {
  RSANESlices  A;
  PetscInt     slices;
  PetscBool    scattered; /* the rows of z that A needs are not in cache */
  float        momentum[RSANE_WIDEST], step[RSANE_WIDEST], shift[RSANE_WIDEST];
  const float *weights;
  float       *r, *z, *old;
} RSANERelaxation;

/* The local work of a cycle or a polynomial, for rows of `width` numbers. */
typedef struct {
  PetscInt width;
  void (*down)(const RSANELevel *level);                            /* x = inv(D + lower) b */
  void (*restrict_)(const RSANELevel *level, float next[]);         /* next += P'(b - A x), after `down` */
  void (*interpolate)(const RSANELevel *level, const float next[]); /* x += P next */
  void (*up)(const RSANELevel *level);                              /* x += inv(D + lower') (b - A x) */
  void (*relax)(const RSANERelaxation *relaxation);
} RSANESweeps;

/* By increasing width, from 1 to what a vector register holds, and then one of width 0. */
extern const RSANESweeps RSANESweeps_Portable[], RSANESweeps_AVX2[], RSANESweeps_AVX512[];

/* The first of a list that is wide enough, or else its widest. */
static inline const RSANESweeps *RSANESweepsFor(const RSANESweeps *sweeps, PetscInt columns)
{
  while (sweeps->width < columns && sweeps[1].width) sweeps++;
  return sweeps;
}
