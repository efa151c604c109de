/* The report for people. Only rank 0 prints, and nothing here communicates. */
#include <stdarg.h>

#include "app/app.h"

static void Line(const char label[], const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
static void Line(const char label[], const char format[], ...)
{
  va_list arguments;

  printf("%-9s ", label);
  va_start(arguments, format);
  (void)vprintf(format, arguments);
  va_end(arguments);
  printf("\n");
}

static const char *Plural(PetscInt64 count)
{
  return count == 1 ? "" : "s";
}

static void PrintDirichletRows(const AppMatrices *m)
{
  const double least = m->dirichlet.least, most = m->dirichlet.most;

  Line("Boundary", "%" PetscInt_FMT " Dirichlet rows were replaced without their columns, which were dropped too",
       m->dirichlet.count);
  if (least == most)
    Line("", "Such a row has an eigenvalue of its own, %g. With no mass in it, it would have none.", least);
  else if (least < most)
    Line("", "Such rows have eigenvalues of their own, from %g to %g. With no mass in them, they would have none.",
         least, most);
}

void AppPrintInferred(const AppMatrices *m)
{
  for (int i = 0; i < m->filecount; i++) {
    const RSANEInferred inferred = RSANEMatFileInferred(&m->files[i]);

    if (*inferred.text) Line("Inferred", "%s: %s", m->files[i].path, inferred.text);
  }
}

static void PrintProblem(const AppRun *run)
{
  const AppOptions  *o = &run->options;
  const AppMatrices *m = &run->matrices;

  if (o->problem == APP_KOHN_SHAM) Line("Problem", "kohn-sham: p = %" PetscInt_FMT ", mu = %g", m->p, (double)o->mu);
  else if (o->problem == APP_JOINT_DIAG) Line("Problem", "joint-diag: p = %" PetscInt_FMT, m->p);
  else if (o->problem == APP_SYNC)
    Line("Problem", "sync: blocks of %" PetscInt_FMT " row%s, p = %" PetscInt_FMT, m->blocksize, Plural(m->blocksize),
         m->p);
  else {
    char part[128];

    AppDescribePart(o, m->p, sizeof part, part);
    Line("Problem", "eigen: %s", part);
  }

  printf("%-9s ", m->count > 1 ? "Matrices" : "Matrix");
  if (o->matfile) printf("%s", o->matfile);
  for (PetscInt d = 0; d < o->grid.dim; d++)
    printf("%s%" PetscInt_FMT, d ? " x " : "Laplacian on a grid of ", o->grid.sizes[d]);
  if (o->matfiles.count)
    printf("%d file%s from %s on", o->matfiles.count, Plural(o->matfiles.count), o->matfiles.items[0]);
  if (o->size) printf("%" PetscInt_FMT " of the random family with seed %" PetscInt_FMT, m->count, o->seed);
  printf(", n = %" PetscInt_FMT "\n", m->n);
  if (o->part.deflationfile) Line("Left out", "%s", o->part.deflationfile);
  if (o->massfile) Line("Mass", "%s", o->massfile);
  AppPrintInferred(m);
  if (m->dirichlet.count) PrintDirichletRows(m);
  if (o->restart) Line("Restart", "%s", o->restart);
}

static PetscErrorCode PrintMethod(const AppRun *run)
{
  RSANEType   type;
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCall(RSANEGetType(run->solver, &type));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  Line("Method", "%s%s, on %d rank%s", type, run->options.paper ? " (-paper)" : "", ranks, Plural(ranks));
  for (PetscInt i = 0;; i++) {
    const char *key, *text;

    PetscCall(RSANEGetDetail(run->solver, i, &key, &text));
    if (!key) break;
    Line("", "%s: %s", key, text);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintEigenvalues(const AppRun *run)
{
  const PetscReal *values;
  PetscInt         count;
  PetscBool        anyrounding = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(RSANEGetValues(run->solver, &count, &values));
  if (!count) Line("Result", "no eigenvalue");
  else Line("Result", "%4s  %22s  %11s  %9s", "", "eigenvalue", "error bound", "residual");
  for (PetscInt i = 0; i < count; i++) {
    PetscReal residual, bound;
    PetscBool converged, rounding;

    PetscCall(RSANEEigenGetError(run->solver, i, &residual, &bound, &converged, &rounding));
    if (converged && rounding) anyrounding = PETSC_TRUE;
    Line("", "%4" PetscInt_FMT "  %22.15g  %11.2e  %9.2e%s", i + 1, (double)values[i], (double)bound, (double)residual,
         !converged ? "  not converged"
         : rounding ? "  *"
                    : "");
  }
  if (anyrounding) Line("", "* Rounding, and not -tol, set this accuracy: double precision allows no more.");
  for (PetscInt i = 0; i < count; i++) {
    PetscReal bound;

    PetscCall(RSANEEigenGetError(run->solver, i, NULL, &bound, NULL, NULL));
    if (isinf(bound)) Line("", "No bound could be proved for value %" PetscInt_FMT ".", i + 1);
    else if (bound > fabs(values[i]))
      Line("", "Value %" PetscInt_FMT " is 0 to within its bound: none of its digits is certain.", i + 1);
  }
  if (run->options.paper)
    Line("", "With -paper %s need not be the smallest. Leave -paper out to get %s.",
         count == 1 ? "this value" : "these values", count == 1 ? "that" : "those");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintEnergy(const AppRun *run)
{
  enum { PER_LINE = 5 };
  const PetscReal *values;
  PetscInt         count;
  PetscReal        energy, fnorm;

  PetscFunctionBegin;
  PetscCall(RSANEGetEnergyValue(run->solver, &energy));
  PetscCall(RSANEGetResidualNorm(run->solver, &fnorm));
  PetscCall(RSANEGetValues(run->solver, &count, &values));
  Line("Result", "%s %.12g, residual |F| = %.2e",
       run->options.problem == APP_KOHN_SHAM ? "energy" : "off-diagonal cost", (double)energy, (double)fnorm);
  if (count) Line("", "eigenvalues of X'HX, each within |F| of one of H(X):");
  for (PetscInt i = 0; i < count; i++)
    printf("%*s%15.9g%s", i % PER_LINE ? 1 : 8, "", (double)values[i], (i + 1) % PER_LINE && i + 1 < count ? "" : "\n");
  if (run->options.paper) Line("", "With -paper this is some zero of the field, and need not be a minimum.");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintGap(const AppRun *run)
{
  const double bound = run->sync.bound;
  PetscReal    energy, tol;
  PetscBool    certified;

  PetscFunctionBegin;
  PetscCall(RSANEGetEnergyValue(run->solver, &energy));
  PetscCall(RSANEGetTolerances(run->solver, &tol, NULL, NULL));
  PetscCall(RSANEGetCertified(run->solver, &certified));
  Line("Result", "energy %.12g, lower bound %.12g, gap %.2e", (double)energy, bound, (double)energy - bound);
  if (!certified) Line("", "NOT CERTIFIED: a point with less energy may exist.");
  else
    Line("", "Certified: no point of any rank is better by more than %s.",
         energy - bound <= tol * fabs(energy) ? "the gap" : "the gap, which is at rounding level");
  if (run->sync.rounded)
    Line("", "Rounded to %s, the energy is %.12g.", run->matrices.blocksize == 1 ? "signs" : "rotations",
         (double)run->sync.roundedenergy);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintEffort(const AppRun *run)
{
  RSANEConvergedReason reason;
  const char          *name, *meaning;
  PetscInt             iterations;
  PetscInt64           evaluations, products;

  PetscFunctionBegin;
  PetscCall(RSANEGetConvergedReason(run->solver, &reason));
  PetscCall(RSANEGetConvergedReasonString(run->solver, &name, &meaning));
  PetscCall(RSANEGetIterationNumber(run->solver, &iterations));
  PetscCall(RSANEGetCounts(run->solver, &evaluations, &products));
  Line("Stopped", "%s: %s (%s)", reason > 0 ? "converged" : "NOT CONVERGED", meaning, name);
  if (reason < 0 && run->options.checkpoint && !run->outputfailed)
    Line("", "To go on, add -restart %s", run->options.checkpoint);
  Line("Work", "%" PetscInt_FMT " iteration%s, %" PetscInt64_FMT " evaluation%s, %" PetscInt64_FMT " product%s",
       iterations, Plural(iterations), evaluations, Plural(evaluations), products, Plural(products));
  Line("Time", "%.3f s to solve, %.3f s to %s; peak memory %.1f MB", run->solveseconds, run->readseconds,
       run->options.grid.dim || run->options.size ? "build" : "read", run->peakbytes / 1e6);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppPrintSummary(const AppRun *run)
{
  PetscFunctionBegin;
  if (!AppIsRoot()) PetscFunctionReturn(PETSC_SUCCESS);
  PrintProblem(run);
  PetscCall(PrintMethod(run));
  if (run->options.problem == APP_SYNC) PetscCall(PrintGap(run));
  else PetscCall(run->options.problem == APP_EIGEN ? PrintEigenvalues(run) : PrintEnergy(run));
  PetscCall(PrintEffort(run));
  (void)fflush(stdout);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The published method claims only to be near some eigenvalue. */
static void PrintNearest(const RSANECheckResult *check, PetscInt count, const PetscReal values[])
{
  Line("", "%4s  %22s  %10s  %9s  %22s", "", "nearest eigenvalue", "difference", "allowed", "smallest");
  for (PetscInt i = 0; i < count; i++)
    Line("", "%4" PetscInt_FMT "  %22.15g  %10.2e  %9.2e  %22.15g", i + 1, (double)check->nearest[i],
         (double)(values[i] - check->nearest[i]), (double)check->allowed[i], (double)check->reference[i]);
  if (check->verdict == RSANE_CHECK_AGREES) Line("", "SLEPc agrees that an eigenvalue lies within the error bound.");
  else if (check->verdict == RSANE_CHECK_DISAGREES)
    Line("", "SLEPc DISAGREES: no eigenvalue lies within the allowed difference.");
  else Line("", "COULD NOT CHECK: SLEPc did not find the nearest eigenvalue at a reasonable cost.");
  if (!check->extreme) Line("", "The answer is not the smallest eigenvalue%s.", Plural(count));
  else Line("", "The answer approximates the smallest eigenvalue%s.", Plural(count));
}

static void PrintComparison(const AppRun *run, PetscInt count, const PetscReal values[])
{
  const RSANECheckResult *check = &run->check;
  const PetscBool         agrees = check->verdict == RSANE_CHECK_AGREES;
  const PetscBool         kohnsham = run->options.problem == APP_KOHN_SHAM;

  if (!kohnsham || !agrees) Line("", "%4s  %22s  %11s  %9s", "", "SLEPc's eigenvalue", "difference", "allowed");
  for (PetscInt i = 0; i < count; i++) {
    const PetscReal difference = values[i] - check->reference[i];
    const PetscBool within = PetscAbsReal(difference) <= check->allowed[i];

    if (kohnsham && within) continue;
    Line("", "%4" PetscInt_FMT "  %22.15g  %11.2e  %9.2e%s", i + 1, (double)check->reference[i], (double)difference,
         (double)check->allowed[i], within ? "" : "  differs");
  }
  if (kohnsham)
    Line("", "SLEPc %s the lowest eigenspace of H(X).", agrees ? "agrees: X spans" : "DISAGREES: X does not span");
  else
    Line("", "SLEPc %s %s%s the %s eigenvalue%s.", agrees ? "agrees:" : "DISAGREES: to this accuracy,",
         count == 1 ? "this is" : "these are", agrees ? "" : " not", AppWhich[run->options.which], Plural(count));
}

PetscErrorCode AppPrintCheck(const AppRun *run)
{
  const PetscReal *values;
  PetscInt         count;

  PetscFunctionBegin;
  if (!AppIsRoot()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEGetValues(run->solver, &count, &values));
  if (run->check.verdict == RSANE_CHECK_NOT_RUN) Line("Check", "skipped, since the run was told to stop");
  else if (!run->check.method)
    Line("Check", "COULD NOT CHECK: SLEPc did not find the eigenvalues at a reasonable cost.");
  else {
    Line("Check", "by SLEPc, with %s", run->check.method);
    if (run->options.paper && run->options.problem == APP_EIGEN) PrintNearest(&run->check, count, values);
    else PrintComparison(run, count, values);
  }
  (void)fflush(stdout);
  PetscFunctionReturn(PETSC_SUCCESS);
}
