#include "io/asymmetry.h"

#include "io/parse/bytes.h"

#include <float.h>
#include <petscsf.h>

/* How far mirror entries may differ, beside themselves and beside their rows. Collections print as few as 12 digits. */
static const PetscReal DOUBLE_RELATIVE = 2e-11, DOUBLE_DIAGONAL = 1e-12, SINGLE_RELATIVE = 2e-6, SINGLE_DIAGONAL = 5e-7;

/* Dirichlet rows are recognised only in a matrix that is otherwise symmetric to this level. */
static const PetscReal NEARLY = 1e-3;

static RSANERowFacts *Row(const RSANEAsymmetry *survey, const RSANEEntryPairs *pairs, PetscInt row)
{
  PetscInt ghost = 0;

  if (RSANEEntryPairsOwn(pairs, row)) return &survey->rows[row - pairs->first];
  (void)PetscFindInt(row, survey->ghostcount, survey->ghosts, &ghost);
  return &survey->rows[pairs->last - pairs->first + ghost];
}

/* The entry (i, j), which is one of the two. */
static PetscReal Entry(RSANEEntrySums sums, PetscInt i, PetscInt j)
{
  return i > j ? sums.lower : sums.upper;
}

/* Cancellation leaves noise in proportion to sqrt(|A_ii A_jj|), but a penalty there would hide real asymmetry. So the
   gap must be small beside both rows or, whatever the units of the unknowns, beside their couplings. */
static bool IsWithin(const RSANEAsymmetry *survey, const RSANEEntryPairs *pairs, RSANEEntrySums sums,
                     PetscReal relative, PetscReal diagonal)
{
  const PetscReal gap = PetscAbsReal(sums.lower - sums.upper);

  if (gap <= relative * PetscAbsReal(sums.lower)) return true;
  if (!survey->rows) return false;

  const RSANERowFacts *a = Row(survey, pairs, sums.row), *b = Row(survey, pairs, sums.col);
  return gap <=
         diagonal * PetscMax(PetscMin(a->scale, b->scale), PetscSqrtReal(a->coupling) * PetscSqrtReal(b->coupling));
}

bool RSANEAsymmetryIsRounding(const RSANEAsymmetry *survey, const RSANEEntryPairs *pairs, RSANEEntrySums sums)
{
  return IsWithin(survey, pairs, sums, survey->relative, survey->diagonal);
}

PetscInt RSANEAsymmetryReplacedRow(const RSANEAsymmetry *survey, const RSANEEntryPairs *pairs, RSANEEntrySums sums)
{
  if (sums.row == sums.col || (sums.lower == 0) == (sums.upper == 0)) return -1;

  const bool     own = Entry(sums, sums.row, sums.col) == 0;
  const PetscInt row = own ? sums.row : sums.col, other = own ? sums.col : sums.row;
  /* With no diagonal this would be a directed graph. */
  return Row(survey, pairs, row)->alone != 0 && Row(survey, pairs, other)->diagonal > 0 ? row : -1;
}

/* Finds the precision and the triangles, and whether any pair needs its rows to be judged. */
static PetscErrorCode Glance(MPI_Comm comm, const RSANEEntryPairs *pairs, bool single, RSANEAsymmetry *survey,
                             bool *uneven)
{
  enum { LOWER, UPPER, DOUBLE, SINGLE, UNEVEN, FACTS };
  int facts[FACTS] = {0};

  PetscFunctionBegin;
  for (size_t k = 0; k < pairs->count;) {
    const RSANEEntrySums sums = RSANEEntryPairsSum(pairs, &k);

    facts[LOWER] |= sums.lower != 0;
    facts[UPPER] |= sums.upper != 0 && sums.row != sums.col;
    facts[UNEVEN] |= sums.row != sums.col && !IsWithin(survey, pairs, sums, DOUBLE_RELATIVE, 0);
    /* A text file was written from single precision if all its values fit that, and some fraction fills it. */
    for (int side = 0; side < 2 && !facts[DOUBLE]; side++) {
      const PetscReal sum = side ? sums.upper : sums.lower;

      if (PetscAbsReal(sum) > FLT_MAX || sum != (float)sum) facts[DOUBLE] = 1;
      else if (RSANEDoubleToBits(sum) >> 29 & 7 && sum != PetscFloorReal(sum)) facts[SINGLE] = 1;
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, facts, FACTS, MPI_INT, MPI_MAX, comm));
  single = single || (facts[SINGLE] && !facts[DOUBLE]);
  survey->relative = single ? SINGLE_RELATIVE : DOUBLE_RELATIVE;
  survey->diagonal = single ? SINGLE_DIAGONAL : DOUBLE_DIAGONAL;
  survey->lower = facts[LOWER];
  survey->upper = facts[UPPER];
  *uneven = facts[UNEVEN];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindGhosts(const RSANEEntryPairs *pairs, RSANEAsymmetry *survey)
{
  size_t count = 0;

  PetscFunctionBegin;
  for (size_t k = 0; k < pairs->count;) count += !RSANEEntryPairsOwn(pairs, RSANEEntryPairsSum(pairs, &k).col);
  PetscCall(PetscMalloc1(count, &survey->ghosts));
  for (size_t k = 0; k < pairs->count;) {
    const PetscInt col = RSANEEntryPairsSum(pairs, &k).col;

    if (!RSANEEntryPairsOwn(pairs, col)) survey->ghosts[survey->ghostcount++] = col;
  }
  PetscCall(PetscSortRemoveDupsInt(&survey->ghostcount, survey->ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void NoteSize(RSANERowFacts *row, const RSANERowFacts *other, PetscReal entry, PetscReal size)
{
  if (row == other) row->diagonal = size;
  else if (entry != 0) row->alone = 0;
  row->scale = row->diagonal > 0 ? row->diagonal : PetscMax(row->scale, size);
}

static void NoteCoupling(RSANERowFacts *row, const RSANERowFacts *other, PETSC_UNUSED PetscReal entry, PetscReal size)
{
  if (row != other && other->diagonal > 0)
    row->coupling = PetscClipInterval(size / other->diagonal * size, row->coupling, row->scale);
}

/* Shows `note` each entry with the larger magnitude of its pair, and then copies the ghosts from their owners. */
static PetscErrorCode Sweep(PetscSF sf, const RSANEEntryPairs *pairs, RSANEAsymmetry *survey,
                            void (*note)(RSANERowFacts *, const RSANERowFacts *, PetscReal, PetscReal))
{
  RSANERowFacts *ghosts = survey->rows + (pairs->last - pairs->first);
  MPI_Datatype   facts;

  PetscFunctionBegin;
  for (size_t k = 0; k < pairs->count;) {
    const RSANEEntrySums sums = RSANEEntryPairsSum(pairs, &k);
    const PetscReal      size = PetscMax(PetscAbsReal(sums.lower), PetscAbsReal(sums.upper));
    RSANERowFacts       *a = Row(survey, pairs, sums.row), *b = Row(survey, pairs, sums.col);

    note(a, b, Entry(sums, sums.row, sums.col), size);
    note(b, a, Entry(sums, sums.col, sums.row), size);
  }
  PetscCallMPI(MPI_Type_contiguous(sizeof(*ghosts) / sizeof(PetscReal), MPIU_REAL, &facts));
  PetscCallMPI(MPI_Type_commit(&facts));
  PetscCall(PetscSFBcastBegin(sf, facts, survey->rows, ghosts, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, facts, survey->rows, ghosts, MPI_REPLACE));
  PetscCallMPI(MPI_Type_free(&facts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A lone triangle has a row with nothing off its diagonal too, so both must be there. */
static PetscErrorCode Recognise(MPI_Comm comm, const RSANEEntryPairs *pairs, RSANEAsymmetry *survey)
{
  enum { EXPLAINED, UNEXPLAINED, FACTS };
  int facts[FACTS] = {0};

  PetscFunctionBegin;
  for (size_t k = 0; k < pairs->count;) {
    const RSANEEntrySums sums = RSANEEntryPairsSum(pairs, &k);

    if (sums.row == sums.col || RSANEAsymmetryIsRounding(survey, pairs, sums)) continue;
    if (RSANEAsymmetryReplacedRow(survey, pairs, sums) >= 0) facts[EXPLAINED] = 1;
    else if (!IsWithin(survey, pairs, sums, NEARLY, NEARLY * NEARLY)) facts[UNEXPLAINED] = 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, facts, FACTS, MPI_INT, MPI_MAX, comm));
  survey->dirichlet = facts[EXPLAINED] && !facts[UNEXPLAINED] && survey->lower && survey->upper;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEAsymmetrySurvey(PetscLayout layout, const RSANEEntryPairs *pairs, bool single,
                                    RSANEAsymmetry *survey)
{
  const PetscInt rows = pairs->last - pairs->first;
  PetscSF        sf;
  bool           uneven;

  PetscFunctionBegin;
  *survey = (RSANEAsymmetry){0};
  PetscCall(Glance(layout->comm, pairs, single, survey, &uneven));
  if (!uneven) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindGhosts(pairs, survey));
  PetscCall(PetscCalloc1((size_t)rows + (size_t)survey->ghostcount + 1, &survey->rows));
  for (PetscInt r = 0; r < rows; r++) survey->rows[r].alone = 1;
  PetscCall(PetscSFCreate(layout->comm, &sf));
  PetscCall(PetscSFSetGraphLayout(sf, layout, survey->ghostcount, NULL, PETSC_COPY_VALUES, survey->ghosts));
  PetscCall(Sweep(sf, pairs, survey, NoteSize));
  PetscCall(Sweep(sf, pairs, survey, NoteCoupling));
  PetscCall(PetscSFDestroy(&sf));
  PetscCall(Recognise(layout->comm, pairs, survey));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEAsymmetryFree(RSANEAsymmetry *survey)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(survey->rows));
  PetscCall(PetscFree(survey->ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
