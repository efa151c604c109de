/* Writers. PETSc's viewers do not write and rename, hang when one rank fails, and leave an .info file. */
#include "block/block.h"
#include "io/output.h"

#include <stdbool.h>

typedef enum { LENGTHS, COLUMNS, VALUES } Section;

static PetscErrorCode PutSection(Mat A, Section section, RSANEOutput output)
{
  PetscInt first, last;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  for (PetscInt row = first; row < last; row++) {
    const PetscInt    *cols;
    const PetscScalar *values;
    PetscInt           count;

    PetscCall(MatGetRow(A, row, &count, &cols, &values));
    if (section == LENGTHS) PetscCall(RSANEOutputInteger(output, count, sizeof(PetscInt)));
    if (section == VALUES) PetscCall(RSANEOutputReals(output, count, values));
    for (PetscInt k = 0; section == COLUMNS && k < count; k++)
      PetscCall(RSANEOutputInteger(output, cols[k], sizeof(PetscInt)));
    PetscCall(MatRestoreRow(A, row, &count, &cols, &values));
  }
  PetscCall(RSANEOutputEndSection(output));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountEntries(Mat A, int64_t *entries)
{
  PetscInt first, last;

  PetscFunctionBegin;
  *entries = 0;
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  for (PetscInt row = first, count; row < last; row++) {
    PetscCall(MatGetRow(A, row, &count, NULL, NULL));
    *entries += count;
    PetscCall(MatRestoreRow(A, row, &count, NULL, NULL));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, entries, 1, MPI_INT64_T, MPI_SUM, RSANEComm(A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Like MatView(), this gives a dense matrix the sparse layout, which MatLoad() reads into any type. Only one with too
   many entries to count in a PetscInt gets the dense layout. */
static PetscErrorCode SaveBinary(Mat A, const char path[])
{
  RSANEOutput output;
  PetscInt    rows, cols;
  PetscMPIInt rank;
  PetscBool   dense;
  int64_t     entries;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(RSANEComm(A), &rank));
  PetscCall(MatGetSize(A, &rows, &cols));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &dense, MATSEQDENSE, MATMPIDENSE, ""));
  PetscCall(CountEntries(A, &entries));

  const bool    sparse = entries <= PETSC_INT_MAX;
  const int64_t header[] = {MAT_FILE_CLASSID, rows, cols, sparse ? entries : MATRIX_BINARY_FORMAT_DENSE};
  PetscCheck(sparse || dense, RSANEComm(A), PETSC_ERR_SUP, "%s: so many entries need a PETSc with 64-bit indices",
             path);
  PetscCall(RSANEOutputOpen(RSANEComm(A), path, &output));
  for (int i = 0; i < 4 && !rank; i++) PetscCall(RSANEOutputInteger(output, header[i], sizeof(PetscInt)));
  if (sparse) PetscCall(PutSection(A, LENGTHS, output));
  if (sparse) PetscCall(PutSection(A, COLUMNS, output));
  PetscCall(PutSection(A, VALUES, output));
  PetscCall(RSANEOutputCommit(&output));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMatSave(Mat A, const char path[])
{
  PetscBool assembled, rows, triangle;

  PetscFunctionBegin;
  RSANECheckObject(A, MAT_CLASSID);
  RSANECheckPointer(path);
  PetscCall(MatAssembled(A, &assembled));
  PetscCheck(assembled, RSANEComm(A), PETSC_ERR_ARG_WRONGSTATE, "The matrix must be assembled before it is saved");
  PetscCall(MatHasOperation(A, MATOP_GET_ROW, &rows));
  PetscCheck(rows, RSANEComm(A), PETSC_ERR_SUP, "A matrix of type %s has no entries to save",
             ((PetscObject)A)->type_name);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &triangle, MATSEQSBAIJ, MATMPISBAIJ, ""));

  Mat whole = A;
  if (triangle) PetscCall(MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, &whole));

  const PetscErrorCode error = SaveBinary(whole, path);
  if (triangle) PetscCall(MatDestroy(&whole));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 17 digits give back the same double. The host's locale may have another decimal point. */
static PetscErrorCode PutText(RSANEOutput output, PetscReal value)
{
  char      text[64];
  const int length = snprintf(text, sizeof text, "%.16e\n", (double)value);
  int       point = text[0] == '-' ? 2 : 1, fraction = point;

  PetscFunctionBegin;
  if (PetscIsInfOrNanReal(value)) point = fraction = 0;
  else {
    while (text[fraction] < '0' || text[fraction] > '9') fraction++;
    text[point++] = '.';
  }
  PetscCall(RSANEOutputBytes(output, text, (size_t)point));
  PetscCall(RSANEOutputBytes(output, text + fraction, (size_t)(length - fraction)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SaveArray(Mat X, RSANEBlock x, const char path[])
{
  RSANEOutput output;
  PetscInt    rows;
  PetscMPIInt rank;
  char        header[128];

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(RSANEComm(X), &rank));
  PetscCall(MatGetSize(X, &rows, NULL));
  PetscCall(PetscSNPrintf(header, sizeof header, "%s matrix array real general\n%" PetscInt_FMT " %" PetscInt_FMT "\n",
                          "%%MatrixMarket", rows, x.cols));
  PetscCall(RSANEOutputOpen(RSANEComm(X), path, &output));
  if (!rank) PetscCall(RSANEOutputBytes(output, header, strlen(header)));
  for (PetscInt j = 0; j < x.cols; j++) {
    for (PetscInt i = 0; i < x.rows; i++) PetscCall(PutText(output, RSANEBlockColumn(x, j)[i]));
    PetscCall(RSANEOutputEndSection(output));
  }
  PetscCall(RSANEOutputCommit(&output));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEPointSave(Mat X, const char path[])
{
  RSANEBlock x;
  PetscBool  text = PETSC_FALSE;

  PetscFunctionBegin;
  RSANECheckObject(X, MAT_CLASSID);
  RSANECheckPointer(path);
  PetscCall(RSANERefuseFactors(X));
  PetscCall(PetscStrcasecmp(strrchr(path, '.'), ".mtx", &text));
  if (!text) PetscFunctionReturn(RSANEMatSave(X, path));
  PetscCall(RSANEBlockRead(X, &x));
  const PetscErrorCode status = SaveArray(X, x, path);
  PetscCall(RSANEBlockRestoreRead(X, &x));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
