/* A rank's rows of a tall matrix, column-major. Nothing here communicates or, but for Allocate and Reserve, takes heap
   memory. Any block may have no rows or no columns. */
#pragma once

#include "sys/sys.h"

typedef struct {
  PetscReal *a;
  PetscInt   rows, cols, ld;
} RSANEBlock;

static inline PetscReal *RSANEBlockColumn(RSANEBlock X, PetscInt j)
{
  return X.a ? X.a + (size_t)j * (size_t)X.ld : NULL;
}

static inline RSANEBlock RSANEBlockColumns(RSANEBlock X, PetscInt first, PetscInt count)
{
  return (RSANEBlock){RSANEBlockColumn(X, first), X.rows, count, X.ld};
}

static inline RSANEBlock RSANEBlockRows(RSANEBlock X, PetscInt first, PetscInt count)
{
  return (RSANEBlock){X.a ? X.a + first : NULL, count, X.cols, X.ld};
}

static inline RSANEBlock RSANEBlockCorner(RSANEBlock X, PetscInt rows, PetscInt cols)
{
  return (RSANEBlock){X.a, rows, cols, X.ld};
}

/* Columns with no gaps between them, so that one message carries the block. */
static inline RSANEBlock RSANEBlockPacked(PetscReal *a, PetscInt rows, PetscInt cols)
{
  return (RSANEBlock){a, rows, cols, PetscMax(rows, 1)};
}

/* A zero block whose columns start on cache lines. Small replicated matrices are blocks too. */
PetscErrorCode RSANEBlockAllocate(PetscInt rows, PetscInt cols, RSANEBlock *X);
/* The same with any contents, so that columns take no memory before they are written. */
PetscErrorCode RSANEBlockReserve(PetscInt rows, PetscInt cols, RSANEBlock *X);
PetscErrorCode RSANEBlockFree(RSANEBlock *X);

/* A view of a host MATDENSE, until the matching restore, which clears it. Restoring a write marks A as changed. */
PetscErrorCode RSANEBlockRead(Mat A, RSANEBlock *X);
PetscErrorCode RSANEBlockRestoreRead(Mat A, RSANEBlock *X);
PetscErrorCode RSANEBlockWrite(Mat A, RSANEBlock *X);
PetscErrorCode RSANEBlockRestoreWrite(Mat A, RSANEBlock *X);

/* The name under which a dense matrix keeps its factors, if it is a point made of them. */
#define RSANE_FACTORS_KEY "RSANEFactors"

/* Raises an error for such a point, whose entries are in an order that depends on the ranks, and so suits no file. */
PetscErrorCode RSANERefuseFactors(Mat X);

/* Standard normal entries that depend only on the seed, the stream and the global position of X's corner. */
typedef enum {
  RSANE_STREAM_START,
  RSANE_STREAM_NOISE,
  RSANE_STREAM_PROBE,
  RSANE_STREAM_RECOVERY,
  RSANE_STREAM_CHECK,
  RSANE_STREAM_FAMILY
} RSANEStream;
void RSANEBlockRandom(RSANEBlock X, PetscInt seed, RSANEStream stream, PetscInt firstrow, PetscInt firstcol);

/* Column `draw` of the probe stream. */
PetscErrorCode RSANEVecRandom(Vec v, PetscInt draw);

void RSANEBlockSet(RSANEBlock X, PetscReal value);
void RSANEBlockCopy(RSANEBlock X, RSANEBlock Y);      /* Y = X */
void RSANEBlockTranspose(RSANEBlock X, RSANEBlock Y); /* Y = X' */
void RSANEBlockScale(RSANEBlock X, PetscReal alpha);
void RSANEBlockIdentity(RSANEBlock X);
void RSANEBlockSymmetrize(RSANEBlock G); /* G = (G + G') / 2 */

PetscBool RSANEBlockIsFinite(RSANEBlock X);

/* Z = alpha X + beta Y. Z may be X or Y, and Y is not read if beta is 0. */
void RSANEBlockCombine(PetscReal alpha, RSANEBlock X, PetscReal beta, RSANEBlock Y, RSANEBlock Z);

/* This rank's share of tr(X'Y). */
PetscReal RSANEBlockDot(RSANEBlock X, RSANEBlock Y);

/* Several of each in one pass through memory, for blocks of one shape: dots[i] = tr(X[i]'Y[i]), and
   Z = the sum of weights[i] X[i]. Z may be X[0]. */
void RSANEBlockDots(PetscInt count, const RSANEBlock X[], const RSANEBlock Y[], PetscReal dots[]);
void RSANEBlockSum(PetscInt count, const PetscReal weights[], const RSANEBlock X[], RSANEBlock Z);

/* G = this rank's share of X'Y. X and Y being the same block halves the work. */
void RSANEBlockGram(RSANEBlock X, RSANEBlock Y, RSANEBlock G);

/* For an X'Y that is symmetric once summed over the ranks: the upper triangle, mirrored, at half the work. */
void RSANEBlockGramSymmetric(RSANEBlock X, RSANEBlock Y, RSANEBlock G);

/* Y = alpha X C + beta Y, for a small C. Y is not read if beta is 0, and does not overlap X. */
void RSANEBlockMultiply(PetscReal alpha, RSANEBlock X, RSANEBlock C, PetscReal beta, RSANEBlock Y);

/* The first C.cols columns of X become X C. `panel` is work space: any number of rows, at least C.cols columns. */
void RSANEBlockRotate(RSANEBlock X, RSANEBlock C, RSANEBlock panel);

/* X becomes X U, for a small square U with zeros below its diagonal. */
void RSANEBlockRotateUpper(RSANEBlock X, RSANEBlock U);

/* How many rows of `cols` columns stay in cache between the steps of a fused pass. */
PetscInt RSANEBlockPanelRows(PetscInt cols);
