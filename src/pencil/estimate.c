/* What products alone tell of a matrix. Random vectors show the size of each row, and Ruiz's iteration on those sizes
   finds a scaling that makes the rows alike, as in Bradley and Murray, "Matrix-free approximate equilibration" (2011).
   A semidefinite matrix so scaled has a diagonal near 1. */
#include "block/lapack.h"
#include "pencil/discs.h"

enum { FEW_PROBES = 4, MANY_PROBES = 16, MAX_ROUNDS = 16 };

static const PetscReal ALIKE = 3e3;     /* rows that a few probes find within this factor may well be equal */
static const PetscReal NEGATIVE = -0.8; /* a correlation of z with Mz below this shows a negative diagonal entry */
static const PetscReal MARGIN = 0.05;   /* Ritz values lie inside the spectrum, by about this share of its width */
static const PetscReal EXHAUSTED = 1e-12;

/* y = factor S M S x */
static PetscErrorCode Multiply(const RSANEDiscs *d, PetscReal factor, const PetscReal scale[], RSANEBlock x,
                               RSANEBlock work, RSANEBlock y)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; scale && i < x.rows; i++) work.a[i] = scale[i] * x.a[i];
  PetscCall(RSANEOperatorApply(d->op, factor * d->sign, scale ? work : x, y));
  for (PetscInt i = 0; scale && i < x.rows; i++) y.a[i] *= scale[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Dot(MPI_Comm comm, RSANEBlock x, RSANEBlock y, PetscReal *dot)
{
  *dot = RSANEBlockDot(x, y);
  return RSANESum(comm, 1, dot);
}

/* The largest magnitude, and the smallest that is not 0. */
static PetscErrorCode Range(MPI_Comm comm, RSANEBlock x, PetscReal *least, PetscReal *most)
{
  PetscReal ends[2] = {0, -INFINITY};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < x.rows && x.a; i++) {
    ends[0] = fmax(ends[0], fabs(x.a[i]));
    if (x.a[i] != 0) ends[1] = fmax(ends[1], -fabs(x.a[i]));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, ends, 2, MPIU_REAL, MPI_MAX, comm));
  *most = ends[0];
  *least = -ends[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEDiscsLanczos(const RSANEDiscs *d, const PetscReal scale[], PetscInt steps, PetscReal ends[2])
{
  PetscReal    diagonal[RSANE_LANCZOS_MOST], beside[RSANE_LANCZOS_MOST], beta, least, unit = 1;
  PetscBLASInt count = 0, info;
  RSANEBlock   all;

  PetscFunctionBegin;
  PetscCall(RSANEBlockAllocate(d->rows, 4, &all));
  const RSANEBlock v = RSANEBlockColumns(all, 0, 1), old = RSANEBlockColumns(all, 1, 1);
  const RSANEBlock w = RSANEBlockColumns(all, 2, 1), work = RSANEBlockColumns(all, 3, 1);

  RSANEBlockRandom(w, 0, RSANE_STREAM_PROBE, d->firstrow, 0);
  for (PetscInt i = 0; scale && i < d->rows; i++) w.a[i] *= scale[i] > 0;
  PetscCall(Dot(d->comm, w, w, &beta));
  for (; count < steps && sqrt(beta) > EXHAUSTED; count++) {
    RSANEBlockCopy(v, old);
    RSANEBlockCombine(1 / sqrt(beta), w, 0, w, v);
    PetscCall(Multiply(d, 1 / unit, scale, v, work, w));
    if (count == 0) { /* keeps the squares in range */
      PetscCall(Range(d->comm, w, &least, &unit));
      unit = RSANEPowerOfTwo(unit);
      RSANEBlockScale(w, 1 / unit);
    }
    PetscCall(Dot(d->comm, v, w, &diagonal[count]));
    RSANEBlockCombine(1, w, -diagonal[count], v, w);
    RSANEBlockCombine(1, w, -sqrt(beta), old, w);
    PetscCall(Dot(d->comm, w, w, &beta));
    beside[count] = sqrt(beta);
  }
  PetscCall(RSANEBlockFree(&all));
  LAPACKREALsteqr_("N", &count, diagonal, beside, NULL, RSANEBLASInt(1), NULL, &info);
  ends[0] = info ? NAN : count ? diagonal[0] * unit : 0;
  ends[1] = info ? NAN : count ? diagonal[count - 1] * unit : 0;
  PetscCallMPI(MPI_Bcast(ends, 2, MPIU_REAL, 0, d->comm)); /* unlike processors round differently */
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { SCALE, SIZE, SIGNED, PROBE, WORK, IMAGE, COLUMNS };

/* Averages |Mz| and sign(z) Mz, row by row, over Gaussian z. *spread is the largest size over the smallest. */
static PetscErrorCode Probe(const RSANEDiscs *d, RSANEBlock all, PetscInt first, PetscInt count, PetscReal *spread)
{
  const RSANEBlock z = RSANEBlockColumns(all, PROBE, 1), y = RSANEBlockColumns(all, IMAGE, 1);
  PetscReal        least, most;

  PetscFunctionBegin;
  RSANEBlockSet(RSANEBlockColumns(all, SIZE, 2), 0);
  for (PetscInt k = first; k < first + count; k++) {
    RSANEBlockRandom(z, 0, RSANE_STREAM_PROBE, d->firstrow, k);
    PetscCall(Multiply(d, 1 / (PetscReal)count, RSANEBlockColumn(all, SCALE), z, RSANEBlockColumns(all, WORK, 1), y));
    for (PetscInt i = 0; i < d->rows; i++) {
      RSANEBlockColumn(all, SIZE)[i] += fabs(y.a[i]);
      RSANEBlockColumn(all, SIGNED)[i] += z.a[i] > 0 ? y.a[i] : -y.a[i];
    }
  }
  PetscCall(Range(d->comm, RSANEBlockColumns(all, SIZE, 1), &least, &most));
  *spread = most / least;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves in SCALE what makes the rows alike, and 0 for those of zeros. Rows that start alike keep their scale, since
   the probes would only add their noise to it. */
static PetscErrorCode Equilibrate(const RSANEDiscs *d, RSANEBlock all, PetscBool *changed)
{
  PetscReal *scale = RSANEBlockColumn(all, SCALE), *size = RSANEBlockColumn(all, SIZE), spread = 0;

  PetscFunctionBegin;
  PetscCall(Probe(d, all, 0, FEW_PROBES, &spread));
  *changed = (PetscBool)(spread > ALIKE);
  for (PetscInt round = 1, polish = 2; *changed && polish >= 0; round++) {
    for (PetscInt i = 0; i < d->rows; i++) scale[i] *= RSANEInverseRoot(size[i]);
    if (spread <= ALIKE || round >= MAX_ROUNDS || polish < 2) polish--;
    if (polish >= 0) PetscCall(Probe(d, all, round * MANY_PROBES, polish < 2 ? MANY_PROBES : FEW_PROBES, &spread));
  }
  for (PetscInt i = 0; i < d->rows; i++) scale[i] *= size[i] > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEDiscsEstimate(RSANEDiscs *d, const PetscReal guess[])
{
  PetscReal  ends[2];
  PetscBool  changed;
  RSANEBlock all;

  PetscFunctionBegin;
  PetscCall(RSANEBlockAllocate(d->rows, COLUMNS, &all));
  PetscReal *scale = RSANEBlockColumn(all, SCALE);

  for (PetscInt i = 0; i < d->rows; i++) scale[i] = guess && guess[i] > 0 ? guess[i] : 1;
  PetscCall(Equilibrate(d, all, &changed));
  PetscCall(RSANEDiscsLanczos(d, scale, RSANE_LANCZOS_FEW, ends));
  const PetscReal margin = MARGIN * (ends[1] - ends[0]), size = fmax(fabs(ends[0]), fabs(ends[1]));

  for (PetscInt i = 0; i < d->rows; i++) {
    const PetscReal weight = scale[i] > 0 ? 1 / PetscSqr(scale[i]) : 0;
    /* A few probes can make any row look negative. */
    const PetscBool negative = changed ? RSANEBlockColumn(all, SIGNED)[i] < NEGATIVE * RSANEBlockColumn(all, SIZE)[i]
                                       : ends[0] < -fabs(ends[1]);

    d->diagonal[i] = (negative ? -size : size) / 2 * weight;
    d->bottom[i] = (ends[0] - margin) * weight;
    d->top[i] = (ends[1] + margin) * weight;
  }
  PetscCall(RSANEBlockFree(&all));
  if (changed || guess) PetscCall(RSANEDiscsLanczos(d, NULL, RSANE_LANCZOS_FEW, ends));
  d->norm = fmax(fabs(ends[0]), fabs(ends[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
