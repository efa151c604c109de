/* MUMPS pivots, and is distributed. PETSc's own factorization does neither: every rank computes all of it, and the
   caller must check that it is stable. */
#include "problem/spectrum/factor.h"

#include "precond/pc.h"
#include "sys/limit.h"

const char *const RSANELDLKinds[] = {"auto", "mumps", "petsc", "none", "RSANELDLKind", "", NULL};

enum { SMALL_SHELL = 1000 }; /* rows, up to which a shell's entries are found by products */

static const char TOO_LARGE[] = "its factor would not fit in memory", TOO_SLOW[] = "its factorization is too costly";

static void Refuse(RSANELDL *ldl, const char why[])
{
  ldl->kind = RSANE_LDL_NONE;
  ldl->refusal = why;
}

static PetscErrorCode GetEntries(const RSANEPencil *pencil, Mat given, Mat *aij)
{
  PetscFunctionBegin;
  if (given) PetscCall(RSANEMatGetAIJ(given, aij));
  if (given && !*aij && pencil->n <= SMALL_SHELL) PetscCall(MatComputeOperator(given, MATAIJ, aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Form(RSANELDL *ldl, PetscReal shift)
{
  PetscFunctionBegin;
  PetscCall(RSANEShiftedForm((RSANEShifted){ldl->A, ldl->B, ldl->pencil->alpha, .shift = shift}, &ldl->P));
  PetscCall(MatSetOption(ldl->P, MAT_SPD, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(PETSC_HAVE_MUMPS)

/* MUMPS's numbers for its controls and results */
enum { MATCHING = 6, ORDERING = 7, SCALING = 8, COMPRESSION = 12, NO_SCALAPACK = 13, SPARE_PERCENT = 14 };
enum { APPROXIMATE_MINIMUM_FILL = 2, PORD = 4 };
enum { STATUS = 1, NEGATIVE_PIVOTS = 12, MOST_MEGABYTES = 16, FLOPS = 1 };
enum { SHORT_OF_INTEGERS = -8, SHORT_OF_REALS = -9, SHORT_TO_SEND = -17, SHORT_TO_RECEIVE = -20 };

enum { FIRST_SPARE = 40, MOST_SPARE = 5000 }; /* percent of the work space, for the pivots that are delayed */

static const PetscReal MOST_FLOPS = 5e12;      /* for each rank: a few minutes */
static const PetscReal WORTH_DISSECTING = 4e3; /* flops of each rank, for each entry of the matrix */

static PetscErrorCode AnalyseByMUMPS(RSANELDL *ldl, PetscInt ordering, PetscReal *flops)
{
  const PetscInt controls[][2] = {{ORDERING, ordering},
                                  {MATCHING, 0},
                                  {COMPRESSION, 1}, /* these two let the analysis serve every shift */
                                  {SCALING, 0},
                                  {NO_SCALAPACK, 1}, /* which would not count its negative pivots */
                                  {SPARE_PERCENT, FIRST_SPARE}};
  MatFactorInfo  info;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&ldl->F));
  PetscCall(MatGetFactor(ldl->P, MATSOLVERMUMPS, MAT_FACTOR_CHOLESKY, &ldl->F));
  PetscCall(MatSetOptionsPrefix(ldl->F, "rsane_"));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(controls); i++)
    PetscCall(MatMumpsSetIcntl(ldl->F, controls[i][0], controls[i][1]));
  PetscCall(MatFactorInfoInitialize(&info));
  PetscCall(MatCholeskyFactorSymbolic(ldl->F, ldl->P, NULL, &info));
  PetscCall(MatMumpsGetRinfog(ldl->F, FLOPS, flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpMUMPS(RSANELDL *ldl, PetscBool insist)
{
  PetscReal   flops;
  PetscInt    megabytes, status;
  PetscMPIInt size;
  RSANERoom   room;
  MatInfo     info;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(ldl->pencil->comm, &size));
  PetscCall(MatGetInfo(ldl->P, MAT_GLOBAL_SUM, &info));
  PetscCall(AnalyseByMUMPS(ldl, APPROXIMATE_MINIMUM_FILL, &flops));
  /* PORD ends the process on a complete graph, so it gets no matrix that is nearly one. */
  if (flops / size > WORTH_DISSECTING * info.nz_used && info.nz_used < 0.1 * PetscSqr((PetscReal)ldl->pencil->n) &&
      flops / size < 10 * MOST_FLOPS)
    PetscCall(AnalyseByMUMPS(ldl, PORD, &flops));
  PetscCall(MatMumpsGetInfog(ldl->F, STATUS, &status));
  PetscCall(MatMumpsGetInfog(ldl->F, MOST_MEGABYTES, &megabytes));
  PetscCall(RSANEGetRoom(ldl->pencil->comm, &room));
  if (status < 0 || (!insist && 1e6 * (PetscReal)megabytes > room.each)) Refuse(ldl, TOO_LARGE);
  else if (!insist && flops / size > MOST_FLOPS) Refuse(ldl, TOO_SLOW);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorByMUMPS(RSANELDL *ldl, PetscInt *negative)
{
  MatFactorInfo info;
  PetscInt      status, spare, ordering;
  PetscReal     flops;
  PetscBool     cramped = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(MatFactorInfoInitialize(&info));
  while (cramped) {
    PetscCall(MatCholeskyFactorNumeric(ldl->F, ldl->P, &info));
    PetscCall(MatMumpsGetInfog(ldl->F, STATUS, &status));
    if (status >= 0) PetscFunctionReturn(MatMumpsGetInfog(ldl->F, NEGATIVE_PIVOTS, negative));
    PetscCall(MatMumpsGetIcntl(ldl->F, SPARE_PERCENT, &spare));
    PetscCall(MatMumpsGetIcntl(ldl->F, ORDERING, &ordering));
    cramped = (PetscBool)(spare < MOST_SPARE && (status == SHORT_OF_INTEGERS || status == SHORT_OF_REALS ||
                                                 status == SHORT_TO_SEND || status == SHORT_TO_RECEIVE));
    PetscCall(AnalyseByMUMPS(ldl, ordering, &flops)); /* PETSc skips a factorization that follows a failed one */
    PetscCall(MatMumpsSetIcntl(ldl->F, SPARE_PERCENT, cramped ? 4 * spare + FIRST_SPARE : spare));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

#else

static PetscErrorCode SetUpMUMPS(RSANELDL *ldl, PETSC_UNUSED PetscBool insist)
{
  SETERRQ(ldl->pencil->comm, PETSC_ERR_SUP_SYS, "-rsane_eigen_factor mumps needs a PETSc with MUMPS");
}

static PetscErrorCode FactorByMUMPS(RSANELDL *ldl, PETSC_UNUSED PetscInt *negative)
{
  return SetUpMUMPS(ldl, PETSC_TRUE);
}

#endif

/* The factor of rsane_cholesky has about the same entries, and PETSc's takes many times as long. */
static PetscErrorCode SetUpPETSc(RSANELDL *ldl)
{
  static const PetscReal MOST_PRODUCTS = 3e4, BYTES_RATIO = 3;
  RSANEPCCost            cost;
  RSANERoom              room;
  PC                     pc;

  PetscFunctionBegin;
  PetscCall(RSANEPCCreate(ldl->pencil->comm, PCRSANECHOLESKY, ldl->pencil->kernel, &pc));
  PetscCall(RSANEPCEstimate(pc, (RSANEShifted){ldl->P, .scale = 1}, MOST_PRODUCTS, &cost));
  PetscCall(PCDestroy(&pc));
  PetscCall(RSANEGetRoom(ldl->pencil->comm, &room));
  if (isinf(cost.build)) Refuse(ldl, TOO_SLOW);
  else if (BYTES_RATIO * cost.bytes > room.each) Refuse(ldl, TOO_LARGE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorByPETSc(RSANELDL *ldl, PetscInt *negative)
{
  MatFactorInfo  info;
  MatFactorError error;
  PetscMPIInt    size;
  PetscInt       counts[2] = {-1};
  Mat            whole;
  IS             rows, cols;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(ldl->pencil->comm, &size));
  PetscCall(MatCreateRedundantMatrix(ldl->P, size, PETSC_COMM_SELF, MAT_INITIAL_MATRIX, &whole));
  PetscCall(MatSetOption(whole, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatFactorInfoInitialize(&info));
  info.fill = 5;
  if (!ldl->F) {
    PetscCall(MatGetOrdering(whole, MATORDERINGND, &rows, &cols));
    PetscCall(MatGetFactor(whole, MATSOLVERPETSC, MAT_FACTOR_CHOLESKY, &ldl->F));
    PetscCall(MatCholeskyFactorSymbolic(ldl->F, whole, rows, &info));
    PetscCall(ISDestroy(&rows));
    PetscCall(ISDestroy(&cols));
  }
  PetscCall(MatFactorClearError(ldl->F));
  PetscCall(MatCholeskyFactorNumeric(ldl->F, whole, &info));
  PetscCall(MatDestroy(&whole));
  PetscCall(MatFactorGetError(ldl->F, &error));
  if (error == MAT_FACTOR_NOERROR) PetscCall(MatGetInertia(ldl->F, &counts[0], NULL, NULL));
  /* Unlike processors can disagree at a pivot that is all rounding error. */
  counts[1] = -counts[0];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, 2, MPIU_INT, MPI_MAX, ldl->pencil->comm));
  if (counts[0] == -counts[1]) *negative = counts[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANELDLSetUp(RSANELDL *ldl, const RSANEPencil *pencil, RSANELDLKind wanted)
{
  PetscFunctionBegin;
  *ldl = (RSANELDL){.pencil = pencil, .kind = wanted};
  if (!wanted) ldl->kind = PetscDefined(HAVE_MUMPS) ? RSANE_LDL_MUMPS : RSANE_LDL_PETSC;
  ldl->refusal = "-rsane_eigen_factor is none";
  if (wanted == RSANE_LDL_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetEntries(pencil, pencil->aijA ? pencil->aijA : pencil->A, &ldl->A));
  PetscCall(GetEntries(pencil, pencil->aijB ? pencil->aijB : pencil->B, &ldl->B));
  if (!ldl->A || (pencil->B && !ldl->B)) Refuse(ldl, "a shell has no entries to factor");
  else PetscCall(Form(ldl, 0));
  if (ldl->kind == RSANE_LDL_MUMPS) PetscCall(SetUpMUMPS(ldl, (PetscBool)(wanted != RSANE_LDL_AUTO)));
  if (ldl->kind == RSANE_LDL_PETSC && !wanted && pencil->n > SMALL_SHELL) PetscCall(SetUpPETSc(ldl));
  if (ldl->kind != RSANE_LDL_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&ldl->F));
  PetscCall(MatDestroy(&ldl->P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANELDLReset(RSANELDL *ldl)
{
  Mat *const all[] = {&ldl->A, &ldl->B, &ldl->F, &ldl->P, &ldl->R, &ldl->X};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(all); i++) PetscCall(MatDestroy(all[i]));
  *ldl = (RSANELDL){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANELDLFactor(RSANELDL *ldl, PetscReal shift, const PetscReal scale[], PetscInt *negative)
{
  const RSANEPencil *p = ldl->pencil;
  PetscScalar       *entries;
  Vec                v;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RSANE_PCSetUp, 0, 0, 0, 0));
  PetscCall(Form(ldl, shift));
  PetscCall(MatCreateVecs(ldl->P, &v, NULL));
  for (int pass = 0; pass < (p->empty ? 2 : 1); pass++) {
    PetscCall(VecGetArrayWrite(v, &entries));
    for (PetscInt i = 0; i < p->rows; i++) entries[i] = pass ? scale[i] == 0 : scale[i];
    PetscCall(VecRestoreArrayWrite(v, &entries));
    PetscCall(pass ? MatDiagonalSet(ldl->P, v, ADD_VALUES) : MatDiagonalScale(ldl->P, v, v));
  }
  PetscCall(VecDestroy(&v));
  *negative = -1;
  ldl->count++;
  PetscCall(ldl->kind == RSANE_LDL_MUMPS ? FactorByMUMPS(ldl, negative) : FactorByPETSc(ldl, negative));
  PetscCall(PetscLogEventEnd(RSANE_PCSetUp, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANELDLSolve(RSANELDL *ldl, RSANEBlock X)
{
  const RSANEPencil *p = ldl->pencil;
  const PetscBool    whole = (PetscBool)(ldl->kind == RSANE_LDL_PETSC);
  const PetscInt     rows = whole ? p->n : p->rows, first = whole ? p->firstrow : 0;
  PetscInt           columns = 0;
  RSANEBlock         b;

  PetscFunctionBegin;
  if (ldl->R) PetscCall(MatGetSize(ldl->R, NULL, &columns));
  if (columns != X.cols) {
    PetscCall(MatDestroy(&ldl->R));
    PetscCall(MatDestroy(&ldl->X));
    PetscCall(MatCreateDense(RSANEComm(ldl->F), rows, PETSC_DECIDE, p->n, X.cols, NULL, &ldl->R));
    PetscCall(MatAssemblyBegin(ldl->R, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(ldl->R, MAT_FINAL_ASSEMBLY));
    PetscCall(MatDuplicate(ldl->R, MAT_DO_NOT_COPY_VALUES, &ldl->X));
  }
  PetscCall(RSANEBlockWrite(ldl->R, &b));
  if (whole) RSANEBlockSet(b, 0);
  RSANEBlockCopy(X, RSANEBlockRows(b, first, X.rows));
  for (PetscInt j = 0; j < X.cols && whole; j++) PetscCall(RSANESum(p->comm, rows, RSANEBlockColumn(b, j)));
  PetscCall(RSANEBlockRestoreWrite(ldl->R, &b));
  PetscCall(MatMatSolve(ldl->F, ldl->R, ldl->X));
  PetscCall(RSANEBlockRead(ldl->X, &b));
  RSANEBlockCopy(RSANEBlockRows(b, first, X.rows), X);
  PetscCall(RSANEBlockRestoreRead(ldl->X, &b));
  PetscFunctionReturn(PETSC_SUCCESS);
}
