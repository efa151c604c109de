"""The C functions that the package calls, one to a line. A test compiles each line against the headers."""

FUNCTIONS = """
RSANEGetVersion(PetscInt *, PetscInt *, PetscInt *)
RSANEMatLoad(MPI_Comm, const char *, RSANESymmetrize, Mat *)
RSANEMatLoadPencil(MPI_Comm, const char *, const char *, RSANESymmetrize, Mat *, Mat *)

RSANEManifoldCreate(MPI_Comm, RSANEManifold *)
RSANEManifoldCreateSphere(MPI_Comm, PetscInt, PetscInt, RSANEManifold *)
RSANEManifoldCreateStiefel(MPI_Comm, PetscInt, PetscInt, PetscInt, RSANEManifold *)
RSANEManifoldCreateOblique(MPI_Comm, PetscInt, PetscInt, PetscInt, RSANEManifold *)
RSANEManifoldCreateEuclidean(MPI_Comm, PetscInt, PetscInt, PetscInt, RSANEManifold *)
RSANEManifoldCreateOrthonormalBlocks(MPI_Comm, PetscInt, PetscInt, PetscInt, PetscInt, RSANEManifold *)
RSANEManifoldCreateRotations(MPI_Comm, PetscInt, PetscInt, PetscInt, RSANEManifold *)
RSANEManifoldCreateGrassmann(MPI_Comm, PetscInt, PetscInt, PetscInt, RSANEManifold *)
RSANEManifoldCreatePositiveDefinite(MPI_Comm, PetscInt, PetscInt, PetscInt, RSANEManifold *)
RSANEManifoldCreateSimplex(MPI_Comm, PetscInt, PetscInt, PetscInt, RSANEManifold *)
RSANEManifoldCreateFixedRank(MPI_Comm, PetscInt, PetscInt, PetscInt, PetscInt, PetscInt, RSANEManifold *)
RSANEManifoldCreateProduct(MPI_Comm, PetscInt, const RSANEManifold *, RSANEManifold *)
RSANEManifoldGetFactorMat(RSANEManifold, Mat, PetscInt, Mat *)
RSANEManifoldSetSizes(RSANEManifold, PetscInt, PetscInt, PetscInt)
RSANEManifoldGetSizes(RSANEManifold, PetscInt *, PetscInt *, PetscInt *)
RSANEManifoldSetOps(RSANEManifold, const RSANEManifoldOps *, size_t, void *)
RSANEManifoldStiefelSetMass(RSANEManifold, Mat)
RSANEManifoldCreateMat(RSANEManifold, Mat *)
RSANEManifoldRandomPoint(RSANEManifold, PetscInt, Mat)
RSANEManifoldNormalize(RSANEManifold, Mat)
RSANEManifoldInner(RSANEManifold, Mat, Mat, Mat, PetscReal *)
RSANEManifoldProject(RSANEManifold, Mat, Mat)
RSANEManifoldRetract(RSANEManifold, Mat, PetscReal, Mat, Mat)
RSANEManifoldTransport(RSANEManifold, Mat, Mat, Mat)
RSANEManifoldCheck(RSANEManifold, Mat, PetscViewer, PetscBool *)
RSANEManifoldDestroy(RSANEManifold *)

RSANECreate(MPI_Comm, RSANE *)
RSANESetType(RSANE, const char *)
RSANESetOptionsPrefix(RSANE, const char *)
RSANESetFromOptions(RSANE)
RSANESetManifold(RSANE, RSANEManifold)
RSANEGetManifold(RSANE, RSANEManifold *)
RSANESetField(RSANE, RSANEFieldFn *, void *)
RSANESetEnergy(RSANE, RSANEEnergyFn *, void *)
RSANESetCost(RSANE, RSANECostFn *, void *)
RSANESetJacobian(RSANE, RSANEJacobianFn *, void *)
RSANESetCostHessian(RSANE, RSANEJacobianFn *, void *)
RSANESetPreconditioner(RSANE, RSANEPreconditionerFn *, void *)
RSANESetTolerances(RSANE, PetscReal, PetscReal, PetscInt)
RSANESetSeed(RSANE, PetscInt)
RSANEMonitorSet(RSANE, RSANEMonitorFn *, void *, RSANEContextDestroyFn *)
RSANERequestStop(RSANE)
RSANESolve(RSANE, Mat)
RSANEGetSolution(RSANE, Mat *)
RSANEGetConvergedReason(RSANE, RSANEConvergedReason *)
RSANEGetConvergedReasonString(RSANE, const char **, const char **)
RSANEGetIterationNumber(RSANE, PetscInt *)
RSANEGetCounts(RSANE, PetscInt64 *, PetscInt64 *)
RSANEGetResidualNorm(RSANE, PetscReal *)
RSANEGetEnergyValue(RSANE, PetscReal *)
RSANEGetResidualHistory(RSANE, PetscInt *, const PetscReal **)
RSANEGetDetail(RSANE, PetscInt, const char **, const char **)
RSANEGetValues(RSANE, PetscInt *, const PetscReal **)
RSANEGetCertified(RSANE, PetscBool *)
RSANEDestroy(RSANE *)

RSANESetEigenproblem(RSANE, Mat, Mat, PetscInt, RSANEWhich)
RSANEEigenGetError(RSANE, PetscInt, PetscReal *, PetscReal *, PetscBool *, PetscBool *)
RSANEEigenSetTarget(RSANE, PetscReal)
RSANEEigenSetInterval(RSANE, PetscReal, PetscReal)
RSANEEigenSetDeflationSpace(RSANE, Mat)
RSANEEigenSetCertify(RSANE, PetscBool)
RSANESetKohnSham(RSANE, Mat, PetscInt, PetscReal)
RSANESetJointDiagonalization(RSANE, PetscInt, const Mat *, PetscInt)
RSANESetSynchronization(RSANE, Mat, PetscInt, PetscInt)
RSANESyncGetBound(RSANE, PetscReal *)
RSANESyncRound(RSANE, Mat *, PetscReal *)

RSANEPythonGetState(int *, int *, int *)
RSANEPythonStartMPI(void)
RSANEPythonEndMPI(void)
RSANEPythonGetComm(int, MPI_Comm *, int *)
RSANEPythonAny(MPI_Comm, int, int *)
RSANEPythonStartPetsc(MPI_Comm)
RSANEPythonEndPetsc(void)
RSANEPythonPushErrorHandler(void)
RSANEPythonCreateShell(PetscInt, RSANEPythonProductFn *, Mat *)
RSANEPythonRead(Mat, PetscScalar *)
RSANEPythonWrite(Mat, const PetscScalar *)
RSANEPythonSetManifoldType(RSANEManifold)

PetscPopErrorHandler(void)
PetscOptionsFindPair(PetscOptions, const char *, const char *, const char **, PetscBool *)
PetscOptionsSetValue(PetscOptions, const char *, const char *)
PetscOptionsClearValue(PetscOptions, const char *)
PetscOptionsUsed(PetscOptions, const char *, PetscBool *)
MatCreateSeqAIJWithArrays(MPI_Comm, PetscInt, PetscInt, PetscInt *, PetscInt *, PetscScalar *, Mat *)
MatCreateSeqDense(MPI_Comm, PetscInt, PetscInt, PetscScalar *, Mat *)
MatCreateDense(MPI_Comm, PetscInt, PetscInt, PetscInt, PetscInt, PetscScalar *, Mat *)
MatGetSize(Mat, PetscInt *, PetscInt *)
MatGetLocalSize(Mat, PetscInt *, PetscInt *)
MatGetOwnershipRange(Mat, PetscInt *, PetscInt *)
MatGetRowIJ(Mat, PetscInt, PetscBool, PetscBool, PetscInt *, const PetscInt **, const PetscInt **, PetscBool *)
MatSeqAIJGetArrayRead(Mat, const PetscScalar **)
MatDestroy(Mat *)
"""

# The types of callbacks.
CALLBACKS = """
RSANEFieldFn(RSANE, Mat, Mat, void *)
RSANEEnergyFn(RSANE, Mat, PetscReal *, void *)
RSANECostFn(RSANE, Mat, PetscReal *, Mat, void *)
RSANEJacobianFn(RSANE, Mat, Mat, Mat, void *)
RSANEPreconditionerFn(RSANE, Mat, Mat, Mat, void *)
RSANEMonitorFn(RSANE, PetscInt, PetscReal, void *)
RSANEPythonProductFn(const PetscScalar *, PetscScalar *)
"""

# The members of RSANEManifoldOps, in order.
MANIFOLD_OPS = """
normalize(RSANEManifold, Mat)
project(RSANEManifold, Mat, Mat)
localinner(RSANEManifold, Mat, Mat, Mat, PetscReal *)
retract(RSANEManifold, Mat, PetscReal, Mat, Mat)
transport(RSANEManifold, Mat, Mat, Mat)
random(RSANEManifold, PetscInt, Mat)
setfromoptions(RSANEManifold)
setup(RSANEManifold)
view(RSANEManifold, PetscViewer)
destroy(RSANEManifold)
gradient(RSANEManifold, Mat, Mat)
"""

CONSTANTS = {
    "PETSC_DECIDE": -1,
    "PETSC_DEFAULT": -2,
    "PETSC_ERR_MEM": 55,
    "PETSC_ERR_LIB": 76,
    "RSANE_SMALLEST": 0,
    "RSANE_LARGEST": 1,
    "RSANE_LARGEST_MAGNITUDE": 2,
    "RSANE_SMALLEST_MAGNITUDE": 3,
    "RSANE_SYMMETRIZE_NONE": 0,
    "RSANE_SYMMETRIZE_LOWER": 1,
    "RSANE_SYMMETRIZE_UPPER": 2,
    "RSANE_SYMMETRIZE_AVERAGE": 3,
}
