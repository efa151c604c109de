/* What the solver shows: monitors, the reason, and its description. */
#include "solver/impl.h"

PetscErrorCode RSANEMonitorSet(RSANE solver, RSANEMonitorFn *monitor, void *ctx, RSANEContextDestroyFn *destroy)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  RSANECheckPointer(monitor);
  PetscCheck(solver->nmonitors < RSANE_MAX_MONITORS, RSANEComm(solver), PETSC_ERR_ARG_OUTOFRANGE,
             "A solver takes at most %d monitors", RSANE_MAX_MONITORS);
  solver->monitors[solver->nmonitors].fn = monitor;
  solver->monitors[solver->nmonitors].ctx = ctx;
  solver->monitors[solver->nmonitors].destroy = destroy;
  solver->nmonitors++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMonitorCancel(RSANE solver)
{
  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  for (PetscInt i = 0; i < solver->nmonitors; i++)
    if (solver->monitors[i].destroy) PetscCall(solver->monitors[i].destroy(solver->monitors[i].ctx));
  solver->nmonitors = 0;
  PetscCall(RSANEViewerRelease(&solver->monitorviewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEMonitor(RSANE solver)
{
  const PetscReal fnorm = solver->results.fnorm * solver->results.fieldunit;
  PetscViewer     viewer = solver->monitorviewer;

  PetscFunctionBegin;
  PetscCall(RSANEReserveHistory(solver, solver->state.its + 1));
  solver->history[solver->state.its] = fnorm;
  solver->nhistory = solver->state.its + 1;
  if (viewer) {
    char energy[48] = "";

    if (solver->state.useenergy)
      PetscCall(
          PetscSNPrintf(energy, sizeof energy, " energy %.15e", solver->results.energy * solver->results.energyunit));
    PetscCall(PetscViewerASCIIAddTab(viewer, solver->hdr.tablevel));
    PetscCall(PetscViewerASCIIPrintf(viewer, "%3" PetscInt_FMT " RSANE residual norm %14.12e%s\n", solver->state.its,
                                     fnorm, energy));
    PetscCall(PetscViewerASCIISubtractTab(viewer, solver->hdr.tablevel));
  }
  for (PetscInt i = 0; i < solver->nmonitors; i++)
    RSANECallHost(solver->monitors[i].fn(solver, solver->state.its, fnorm, solver->monitors[i].ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEViewReason(RSANE solver, PetscViewer viewer)
{
  const char *prefix = solver->hdr.prefix, *name = NULL, *meaning = NULL;

  PetscFunctionBegin;
  PetscCall(RSANEGetConvergedReasonString(solver, &name, &meaning));
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "RSANE %s%ssolve %s due to %s iterations %" PetscInt_FMT "\n", prefix ? prefix : "", prefix ? " " : "",
      solver->results.reason > 0 ? "converged" : "did not converge", name, solver->state.its));
  if (solver->results.reason == RSANE_DIVERGED_NOT_TANGENT || solver->results.reason == RSANE_DIVERGED_NOT_GRADIENT)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %s\n", meaning));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewSettings(RSANE solver, PetscViewer viewer)
{
  const RSANESafeguard *s = &solver->safeguard;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "problem: %s%s\n",
                                   solver->state.problem ? solver->state.problem->name : "the user's",
                                   solver->state.paper ? ", by the method as published" : ""));
  PetscCall(PetscViewerASCIIPrintf(viewer, "stopping: tol %g, rtol %g, at most %" PetscInt_FMT " iterations\n",
                                   RSANETolerance(solver), solver->state.rtol, solver->maxit));
  if (solver->path)
    PetscCall(PetscViewerASCIIPrintf(viewer, "line search: eta %g, window %" PetscInt_FMT ", delta %g, rho %g\n",
                                     s->eta, s->window, s->delta, s->rho));
  for (PetscInt i = 0; i < RSANE_MAX_DETAILS && solver->details[i].key[0]; i++)
    PetscCall(PetscViewerASCIIPrintf(viewer, "%s: %s\n", solver->details[i].key, solver->details[i].text));
  if (solver->results.reason)
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "work: %" PetscInt_FMT " iterations, %" PetscInt64_FMT " evaluations, %" PetscInt64_FMT " products\n",
        solver->state.its, solver->results.evaluations, solver->lastproducts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEView(RSANE solver, PetscViewer viewer)
{
  PetscBool ascii, pc;

  PetscFunctionBegin;
  RSANECheckObject(solver, RSANE_CLASSID);
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(RSANEComm(solver), &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectPrintClassNamePrefixType((PetscObject)solver, viewer));
  PetscCall(PetscViewerASCIIPushTab(viewer));
  PetscCall(ViewSettings(solver, viewer));
  if (solver->ops->view) PetscCall(solver->ops->view(solver, viewer));
  if (solver->state.problem && solver->state.problem->view)
    RSANECallUntrapped(solver->state.problem->view(solver, viewer));
  if (solver->state.manifold) PetscCall(RSANEManifoldView(solver->state.manifold, viewer));
  PetscCall(RSANEHasActivePC(solver, &pc));
  if (pc) PetscCall(PCView(solver->state.pc, viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
