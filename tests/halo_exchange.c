/* A halo copies and adds the right rows, in either precision and layout, and in messages of any length. */
/* ranks: 1 3 */
#include "kernels/halo.h"
#include "testing.h"

enum { ROWS = 1500, MAX_COLUMNS = 7 };

static void Put(RSANEHaloArray a, PetscInt i, PetscInt j, double value)
{
  const size_t at = (size_t)i * a.rowstride + (size_t)j * a.colstride;

  if (a.size == sizeof(float)) ((float *)a.data)[at] = (float)value;
  else ((double *)a.data)[at] = value;
}

static double At(RSANEHaloArray a, PetscInt i, PetscInt j)
{
  const size_t at = (size_t)i * a.rowstride + (size_t)j * a.colstride;

  return a.size == sizeof(float) ? ((float *)a.data)[at] : ((double *)a.data)[at];
}

/* Each rank needs rows of its own choice, from all ranks and in descending order. */
static PetscBool Needs(PetscMPIInt rank, PetscInt row)
{
  return (PetscBool)(RSANEMix((uint64_t)row + ROWS * (uint64_t)rank) % 3 != 0);
}

/* Entry (i, j) is 8i + j. Adding the ghosts back multiplies it by one more than the number of ranks that need it. */
static PetscErrorCode Check(RSANEHalo halo, PetscLayout layout, PetscInt count, const PetscInt ghosts[],
                            RSANEHaloArray owned, RSANEHaloArray copies)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < layout->n; i++)
    for (PetscInt j = 0; j < owned.cols; j++) Put(owned, i, j, (double)(8 * (layout->rstart + i) + j));
  PetscCall(RSANEHaloBegin(halo, owned));
  PetscCall(RSANEHaloProgress(halo));
  PetscCall(RSANEHaloEnd(halo, copies));
  for (PetscInt i = 0; i < count; i++)
    for (PetscInt j = 0; j < owned.cols; j++) ExpectEqual(At(copies, i, j), 8 * ghosts[i] + j);
  PetscCall(RSANEHaloAddBegin(halo, copies));
  PetscCall(RSANEHaloAddEnd(halo, owned));
  for (PetscInt i = 0; i < layout->n; i++) {
    PetscInt times = 1;

    for (PetscMPIInt r = 0; r < layout->size; r++) times += Needs(r, layout->rstart + i);
    for (PetscInt j = 0; j < owned.cols; j++) ExpectEqual(At(owned, i, j), times * (8 * (layout->rstart + i) + j));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckArrays(RSANEHalo halo, PetscLayout layout, PetscInt count, const PetscInt ghosts[])
{
  double *first, *second;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(ROWS * MAX_COLUMNS, &first, ROWS * MAX_COLUMNS, &second));
  for (PetscInt cols = 1; cols <= MAX_COLUMNS; cols += 3) {
    for (size_t size = sizeof(float); size <= sizeof(double); size *= 2) {
      const RSANEHaloArray byrows = {first, size, cols, MAX_COLUMNS, 1}, bycolumns = {second, size, cols, 1, ROWS};

      PetscCall(Check(halo, layout, count, ghosts, byrows, bycolumns));
      PetscCall(Check(halo, layout, count, ghosts, bycolumns, byrows));
    }
  }
  PetscCall(PetscFree2(first, second));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ghosts are every `stride`-th row of all ranks, so that they are consecutive or not, in a short or a long message.
 */
static PetscErrorCode CheckShare(PetscInt rows, PetscInt stride)
{
  enum { WIDTH = 16 };
  PetscInt   *ghosts, count = 0;
  PetscLayout layout;
  RSANEHalo   halo;
  double     *lines;

  PetscFunctionBegin;
  PetscCall(PetscLayoutCreateFromSizes(PETSC_COMM_WORLD, rows, PETSC_DECIDE, 1, &layout));
  PetscCall(PetscMalloc2(layout->N, &ghosts, WIDTH * (rows + layout->N), &lines));
  for (PetscInt row = 1; row < layout->N; row += stride) ghosts[count++] = row;
  for (PetscInt k = 0; k < WIDTH * rows; k++) lines[k] = (double)(WIDTH * layout->rstart + k);
  PetscCall(RSANEHaloCreate(layout, count, ghosts, &halo));
  PetscCall(RSANEHaloShare(halo, rows, WIDTH, sizeof *lines, lines));
  for (PetscInt k = 0; k < WIDTH * count; k++)
    ExpectEqual(lines[WIDTH * rows + k], WIDTH * ghosts[k / WIDTH] + k % WIDTH);
  PetscCall(RSANEHaloDestroy(&halo));
  PetscCall(PetscFree2(ghosts, lines));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt    ghosts[ROWS], count = 0;
  PetscMPIInt rank;
  PetscLayout layout;
  RSANEHalo   halo;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PetscLayoutCreateFromSizes(PETSC_COMM_WORLD, PETSC_DECIDE, ROWS, 1, &layout));
  for (PetscInt row = ROWS - 1; row >= 0; row--)
    if (Needs(rank, row)) ghosts[count++] = row;
  PetscCall(RSANEHaloCreate(layout, count, ghosts, &halo));
  PetscCall(CheckArrays(halo, layout, count, ghosts));
  PetscCall(RSANEHaloDestroy(&halo));
  PetscCall(PetscLayoutDestroy(&layout));
  for (PetscInt k = 0; k < 4; k++) PetscCall(CheckShare(k < 2 ? 50 : 9000, 1 + k % 2));
  PetscCall(PetscFinalize());
  return 0;
}
