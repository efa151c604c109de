/* What the user asks for: the public functions and options of this folder. */
#include "problem/eigen/eigen.h"

/* Also notes that the set-up is out of date. */
static PetscErrorCode GetRequest(RSANE solver, RSANESpectrum **s)
{
  RSANEEigen *e;

  PetscFunctionBegin;
  PetscCall(RSANEGetProblemData(solver, &RSANEEigenOps, &e));
  *s = &e->spectrum;
  (*s)->stale = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEEigenSetTarget(RSANE solver, PetscReal target)
{
  RSANESpectrum *s = NULL;

  PetscFunctionBegin;
  PetscCall(GetRequest(solver, &s));
  PetscCheck(isfinite(target), RSANEComm(solver), PETSC_ERR_ARG_OUTOFRANGE, "The target must be finite");
  s->aim = RSANE_AIM_TARGET;
  s->target = target;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEEigenSetInterval(RSANE solver, PetscReal lower, PetscReal upper)
{
  RSANESpectrum *s = NULL;

  PetscFunctionBegin;
  PetscCall(GetRequest(solver, &s));
  PetscCheck(islessequal(lower, upper), RSANEComm(solver), PETSC_ERR_ARG_OUTOFRANGE,
             "An interval needs its lower end first, but this one is from %g to %g", lower, upper);
  s->aim = RSANE_AIM_INTERVAL;
  s->lower = lower;
  s->upper = upper;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDeflation(RSANE solver, Mat Y)
{
  const RSANEEigen *e = RSANEProblemData(solver);
  PetscInt          rows[2];
  PetscMPIInt       same;
  PetscBool         dense, wrong;

  PetscFunctionBegin;
  RSANECheckObject(Y, MAT_CLASSID);
  PetscCallMPI(MPI_Comm_compare(RSANEComm(solver), RSANEComm(Y), &same));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)Y, &dense, MATSEQDENSE, MATMPIDENSE, ""));
  PetscCall(MatGetLocalSize(Y, &rows[0], NULL));
  PetscCall(MatGetLocalSize(e->pencil.A, &rows[1], NULL));
  wrong = (PetscBool)(!dense || rows[0] != rows[1] || (same != MPI_IDENT && same != MPI_CONGRUENT));
  PetscCall(RSANEAny(RSANEComm(solver), &wrong));
  PetscCheck(!wrong, RSANEComm(solver), PETSC_ERR_ARG_SIZ,
             "The deflation space must be a MATDENSE with the rows of the matrix, split over the same ranks");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEEigenSetDeflationSpace(RSANE solver, Mat Y)
{
  RSANESpectrum *s = NULL;

  PetscFunctionBegin;
  PetscCall(GetRequest(solver, &s));
  if (Y) PetscCall(CheckDeflation(solver, Y));
  PetscCall(PetscObjectReference((PetscObject)Y));
  PetscCall(MatDestroy(&s->deflation));
  s->deflation = Y;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEEigenSetDeflateNullSpace(RSANE solver, PetscBool deflate)
{
  RSANESpectrum *s = NULL;

  PetscFunctionBegin;
  PetscCall(GetRequest(solver, &s));
  s->nullspace = deflate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEEigenSetCertify(RSANE solver, PetscBool certify)
{
  RSANESpectrum *s = NULL;

  PetscFunctionBegin;
  PetscCall(GetRequest(solver, &s));
  s->certify = certify;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESpectrumSetFromOptions(RSANE solver)
{
  RSANESpectrum *s = NULL;

  PetscFunctionBegin;
  PetscCall(GetRequest(solver, &s));
  RSANEOptionsBegin(solver, "RSANE options of the eigenproblem's part of the spectrum");
  PetscCall(PetscOptionsBool("-rsane_eigen_certify", "Prove by inertia that no eigenvalue was skipped",
                             "RSANEEigenSetCertify", s->certify, &s->certify, NULL));
  PetscCall(PetscOptionsBool("-rsane_eigen_deflate_nullspace", "Leave out the null space that is attached to A",
                             "RSANEEigenSetDeflateNullSpace", s->nullspace, &s->nullspace, NULL));
  PetscCall(PetscOptionsEnum("-rsane_eigen_factor", "The factorization for a target or a count, whatever it costs",
                             NULL, RSANELDLKinds, (PetscEnum)s->factor, (PetscEnum *)&s->factor, NULL));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANESpectrumView(RSANE solver, PetscViewer viewer)
{
  const RSANEEigen    *e = RSANEProblemData(solver);
  const RSANESpectrum *s = &e->spectrum;
  char                 part[96];

  PetscFunctionBegin;
  if (s->aim == RSANE_AIM_INTERVAL) (void)snprintf(part, sizeof part, "all from %g to %g", s->lower, s->upper);
  else if (s->aim == RSANE_AIM_TARGET)
    (void)snprintf(part, sizeof part, "%" PetscInt_FMT " nearest %g", e->nev, s->target);
  else
    (void)snprintf(part, sizeof part, "%" PetscInt_FMT " %s", e->nev,
                   RSANEStateOf(solver)->paper     ? "of the pairs"
                   : s->aim == RSANE_AIM_MAGNITUDE ? "largest in magnitude"
                   : e->which == RSANE_LARGEST     ? "largest"
                                                   : "smallest");
  PetscCall(PetscViewerASCIIPrintf(viewer, "wanted: %s of A x = lambda %sx\n", part, e->pencil.B ? "B " : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Key(const RSANEEigen *e, const RSANEPair *pair)
{
  if (e->spectrum.aim == RSANE_AIM_TARGET) return fabs(pair->value - e->spectrum.target * e->pencil.alpha);
  return e->spectrum.aim == RSANE_AIM_MAGNITUDE ? -fabs(pair->value) : pair->value;
}

void RSANESpectrumOrder(RSANE solver, PetscInt count, const RSANEPair pairs[], PetscInt order[])
{
  const RSANEEigen *e = RSANEProblemData(solver);

  for (PetscInt next = 0, j; next < count; next++) {
    for (j = next; j > 0 && Key(e, &pairs[order[j - 1]]) > Key(e, &pairs[next]); j--) order[j] = order[j - 1];
    order[j] = next;
  }
}
