/* The options that say which part of the spectrum is wanted. */
#include "app/app.h"
#include "io/load-point.h"

static PetscBool HasTarget(const AppOptions *o)
{
  return isnan(o->part.target) ? PETSC_FALSE : PETSC_TRUE;
}

static PetscBool HasInterval(const AppOptions *o)
{
  return isnan(o->part.interval[0]) ? PETSC_FALSE : PETSC_TRUE;
}

PetscErrorCode AppCheckPart(const AppOptions *o)
{
  const char *const beyond = HasTarget(o)               ? "-target"
                             : HasInterval(o)           ? "-interval"
                             : o->which > RSANE_LARGEST ? "a -which by magnitude"
                                                        : NULL;
  const char *const unusual = beyond ? beyond : o->part.deflationfile ? "-deflation_file" : NULL;
  PetscBool         which;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-which", &which));
  AppRequire(!!which + !!HasTarget(o) + !!HasInterval(o) <= 1, "give only one of -which, -target and -interval");
  AppRequire(!HasInterval(o) || !o->p, "-interval finds every pair in it, and takes no -nev");
  AppRequire(!HasInterval(o) || !o->initialfile, "-initial_file does not apply to -interval");
  AppRequire(!o->paper || o->which == RSANE_SMALLEST,
             "-paper cannot aim at -which %s: the published method finds some eigenpair", AppWhich[o->which]);
  AppRequire(!o->paper || !(unusual || o->part.certify),
             "%s does not apply to -paper: the published method finds some eigenpair", unusual ? unusual : "-certify");
  AppRequire(!o->check || !unusual, "-check compares only the ends of the whole spectrum: with %s, use -certify",
             unusual);
  AppRequire(!beyond || !(o->checkpoint || o->restart), "there are no checkpoints with %s", beyond);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppSetPart(AppRun *run)
{
  const AppOptions *o = &run->options;
  Mat               Y;

  PetscFunctionBegin;
  if (HasTarget(o)) PetscCall(RSANEEigenSetTarget(run->solver, o->part.target));
  if (HasInterval(o)) PetscCall(RSANEEigenSetInterval(run->solver, o->part.interval[0], o->part.interval[1]));
  PetscCall(RSANEEigenSetCertify(run->solver, o->part.certify));
  if (!o->part.deflationfile) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANEVectorsLoad(run->matrices.A[0], o->part.deflationfile, &Y));
  PetscCall(RSANEEigenSetDeflationSpace(run->solver, Y));
  PetscCall(MatDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *AppPartName(const AppOptions *o)
{
  return o->paper ? NULL : HasTarget(o) ? "target" : HasInterval(o) ? "interval" : AppWhich[o->which];
}

void AppDescribePart(const AppOptions *o, PetscInt p, size_t size, char text[])
{
  const char *const plural = p == 1 ? "" : "s";
  char              count[32] = "";

  if (p != 1) (void)snprintf(count, sizeof count, "%" PetscInt_FMT " ", p);
  if (HasInterval(o))
    (void)snprintf(text, size, "every eigenpair from %.15g to %.15g", o->part.interval[0], o->part.interval[1]);
  else if (HasTarget(o)) (void)snprintf(text, size, "the %seigenpair%s nearest %.15g", count, plural, o->part.target);
  else if (o->paper) (void)snprintf(text, size, "%seigenpair%s", p == 1 ? "an " : count, plural);
  else if (o->which <= RSANE_LARGEST)
    (void)snprintf(text, size, "the %s%s eigenpair%s", count, AppWhich[o->which], plural);
  else
    (void)snprintf(text, size, "the %seigenpair%s of %s magnitude", count, plural,
                   o->which == RSANE_LARGEST_MAGNITUDE ? "largest" : "smallest");
}
