/* MatAXPY() inserts entry by entry unless two patterns are the same, which costs tens of products. */
#include "pencil/shifted.h"

#include "kernels/csr.h"

static PetscErrorCode HasEntries(Mat A, PetscBool *entries)
{
  PetscInt rows = 0, columns = 0;
  Mat    **blocks;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATNEST, entries));
  if (*entries) PetscCall(MatNestGetSubMats(A, &rows, &columns, &blocks));
  else
    PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, entries, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ,
                                            MATSEQSBAIJ, MATMPISBAIJ, MATSEQDENSE, MATMPIDENSE, MATSEQSELL, MATMPISELL,
                                            MATIS, ""));
  for (PetscInt i = 0; i < rows; i++)
    for (PetscInt j = 0; j < columns && *entries; j++)
      if (blocks[i][j]) PetscCall(HasEntries(blocks[i][j], entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMatGetAIJ(Mat A, Mat *aij)
{
  PetscBool is, entries;

  PetscFunctionBegin;
  PetscCall(RSANEMatIsAIJ(A, &is));
  PetscCall(HasEntries(A, &entries));
  *aij = is ? A : NULL;
  if (is) PetscCall(PetscObjectReference((PetscObject)A));
  else if (entries) PetscCall(MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEShiftedHasEntries(RSANEShifted M, PetscBool *entries)
{
  PetscFunctionBegin;
  PetscCall(HasEntries(M.A, entries));
  if (*entries && M.B) PetscCall(HasEntries(M.B, entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row of one part of an AIJ matrix. Its columns ascend, and `global` translates them unless it is NULL. */
typedef struct {
  const PetscInt    *column, *global;
  const PetscScalar *value;
  PetscInt           length;
} Row;

static Row GetRow(const RSANELocalRows *A, int part, PetscInt i)
{
  const RSANECsr *a = part ? &A->ghost : &A->own;

  if (!a->start || a->start[i] == a->start[i + 1]) return (Row){0};
  return (Row){a->column + a->start[i], part ? A->ghosts : NULL, a->value + a->start[i], a->start[i + 1] - a->start[i]};
}

static inline PetscInt Column(Row row, PetscInt k)
{
  return k >= row.length ? PETSC_INT_MAX : row.global ? row.global[row.column[k]] : row.column[k];
}

/* sum += factor `from`, where sum has the columns of `to`. Returns false if one of them is missing there. */
static PetscBool Add(Row from, PetscReal factor, Row to, PetscScalar sum[], PetscBool *empty)
{
  for (PetscInt e = 0, k = 0; e < from.length; e++) {
    const PetscInt j = Column(from, e);

    while (Column(to, k) < j) k++;
    if (!sum || Column(to, k) != j) return PETSC_FALSE;
    sum[k] += factor * from.value[e];
    if (from.value[e] != 0) *empty = PETSC_FALSE;
  }
  return PETSC_TRUE;
}

static PetscErrorCode Fill(RSANEShifted M, const RSANELocalRows terms[2], Mat P, PetscBool *fits)
{
  const PetscReal   factors[2] = {M.scale, -M.shift};
  const PetscScalar one = 1;
  PetscScalar      *values[2] = {NULL, NULL};
  RSANELocalRows    p;
  PetscBool         ok = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(MatZeroEntries(P));
  PetscCall(RSANELocalRowsGet(P, &p));
  for (int part = 0; part < 2 && p.parts[part]; part++) PetscCall(MatSeqAIJGetArray(p.parts[part], &values[part]));
  for (PetscInt i = 0; i < p.own.rows && ok; i++) {
    PetscBool empty = PETSC_TRUE;

    for (int part = 0; part < 2; part++) {
      const Row to = GetRow(&p, part, i);

      for (int t = 0; t < 2 && ok; t++)
        ok = Add(GetRow(&terms[t], part, i), factors[t], to,
                 to.length ? values[part] + (part ? p.ghost : p.own).start[i] : NULL, &empty);
    }
    if (ok)
      ok = Add((Row){&i, NULL, &one, 1}, M.B ? (PetscReal)empty : -M.shift, GetRow(&p, 0, i),
               values[0] ? values[0] + p.own.start[i] : NULL, &empty);
  }
  for (int part = 0; part < 2 && p.parts[part]; part++) PetscCall(MatSeqAIJRestoreArray(p.parts[part], &values[part]));
  PetscCall(RSANELocalRowsRestore(&p));
  PetscCall(PetscObjectStateIncrease((PetscObject)P));
  ok = (PetscBool)!ok;
  PetscCall(RSANEAny(RSANEComm(P), &ok));
  *fits = (PetscBool)!ok;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the columns of both terms and of the diagonal in one part of row i, and returns their number. */
static PetscInt Unite(const RSANELocalRows terms[2], int part, PetscInt i, PetscInt first, PetscInt columns[])
{
  const Row rows[] = {GetRow(&terms[0], part, i), GetRow(&terms[1], part, i), {&i, NULL, NULL, !part}};

  for (PetscInt count = 0, at[3] = {0};; count++) {
    const PetscInt j = PetscMin(PetscMin(Column(rows[0], at[0]), Column(rows[1], at[1])), Column(rows[2], at[2]));

    if (j == PETSC_INT_MAX) return count;
    for (int t = 0; t < 3; t++) at[t] += Column(rows[t], at[t]) == j;
    if (columns) columns[count] = part ? j : first + j;
  }
}

static PetscErrorCode CreateUnion(Mat A, const RSANELocalRows terms[2], Mat *P)
{
  const PetscInt n = terms[0].own.rows;
  PetscInt      *lengths[2], *columns, first, size, longest = 0;
  PetscScalar   *zeros;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, NULL));
  PetscCall(MatGetSize(A, &size, NULL));
  PetscCall(PetscMalloc2(n, &lengths[0], n, &lengths[1]));
  for (PetscInt i = 0; i < n; i++) {
    for (int part = 0; part < 2; part++) lengths[part][i] = Unite(terms, part, i, first, NULL);
    longest = PetscMax(longest, lengths[0][i] + lengths[1][i]);
  }
  PetscCall(MatCreate(RSANEComm(A), P));
  PetscCall(MatSetSizes(*P, n, n, size, size));
  PetscCall(MatSetBlockSizesFromMats(*P, A, A));
  PetscCall(MatSetType(*P, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*P, 0, lengths[0]));
  PetscCall(MatMPIAIJSetPreallocation(*P, 0, lengths[0], 0, lengths[1]));
  PetscCall(MatSetOption(*P, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  PetscCall(PetscCalloc2(longest + 1, &columns, longest + 1, &zeros));
  for (PetscInt i = 0, row = first; i < n; i++, row++) {
    const PetscInt own = Unite(terms, 0, i, first, columns), all = own + Unite(terms, 1, i, first, columns + own);

    PetscCall(MatSetValues(*P, 1, &row, all, columns, zeros, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(PetscFree2(columns, zeros));
  PetscCall(PetscFree2(lengths[0], lengths[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tries the earlier pattern, then A's, and then makes one. */
static PetscErrorCode Form(RSANEShifted M, const RSANELocalRows terms[2], Mat *P)
{
  PetscLayout layouts[2];
  PetscBool   fits = PETSC_FALSE;

  PetscFunctionBegin;
  if (*P) {
    PetscCall(MatGetLayouts(*P, &layouts[0], NULL));
    PetscCall(MatGetLayouts(M.A, &layouts[1], NULL));
    PetscCall(PetscLayoutCompare(layouts[0], layouts[1], &fits));
    if (fits) PetscCall(Fill(M, terms, *P, &fits));
  }
  for (int attempt = 0; attempt < 2 && !fits; attempt++) {
    PetscCall(MatDestroy(P));
    PetscCall(attempt ? CreateUnion(M.A, terms, P) : MatDuplicate(M.A, MAT_DO_NOT_COPY_VALUES, P));
    PetscCall(Fill(M, terms, *P, &fits));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEShiftedForm(RSANEShifted M, Mat *P)
{
  RSANELocalRows terms[2] = {0};
  MatNullSpace   near;
  PetscBool      entries;

  PetscFunctionBegin;
  PetscCall(RSANEShiftedHasEntries(M, &entries));
  if (!entries) PetscFunctionReturn(MatDestroy(P));
  PetscCall(MatGetNearNullSpace(M.A, &near));
  PetscCall(RSANEMatGetAIJ(M.A, &M.A));
  if (M.B) PetscCall(RSANEMatGetAIJ(M.B, &M.B));
  PetscCall(RSANELocalRowsGet(M.A, &terms[0]));
  if (M.B) PetscCall(RSANELocalRowsGet(M.B, &terms[1]));
  PetscCall(Form(M, terms, P));
  PetscCall(RSANELocalRowsRestore(&terms[0]));
  if (M.B) PetscCall(RSANELocalRowsRestore(&terms[1]));
  PetscCall(MatSetNearNullSpace(*P, near));
  PetscCall(MatSetOption(*P, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatDestroy(&M.A));
  PetscCall(MatDestroy(&M.B));
  PetscFunctionReturn(PETSC_SUCCESS);
}
