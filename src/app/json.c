/* The report for scripts. Keys are only ever added. */
#include "app/app.h"
#include "app/jsonwriter.h"
#include "io/output.h"

static void WriteInputs(JSONWriter *json, const AppRun *run)
{
  const AppOptions *o = &run->options;
  const struct {
    const char *key, *path;
  } files[] = {{"mat_file", o->matfile},           {"mass_file", o->massfile},
               {"initial_file", o->initialfile},   {"restart", o->restart},
               {"solution_file", o->solutionfile}, {"checkpoint_file", o->checkpoint},
               {"rounded_file", o->roundedfile},   {"coordinates_file", o->coordinatesfile}};

  JSONText(json, "problem", AppProblems[o->problem]);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(files); i++)
    if (files[i].path) JSONText(json, files[i].key, files[i].path);
  if (o->matfiles.count) {
    JSONOpen(json, "mat_files", '[');
    for (int i = 0; i < o->matfiles.count; i++) JSONText(json, NULL, o->matfiles.items[i]);
    JSONClose(json, ']');
  }
  if (o->grid.dim) {
    JSONOpen(json, "grid", '[');
    for (PetscInt d = 0; d < o->grid.dim; d++) JSONInteger(json, NULL, o->grid.sizes[d]);
    JSONClose(json, ']');
  }
  JSONInteger(json, "n", run->matrices.n);
  JSONInteger(json, "p", run->matrices.p);
  JSONOpen(json, "inferred", '[');
  for (int i = 0; i < run->matrices.filecount; i++)
    JSONText(json, NULL, RSANEMatFileInferred(&run->matrices.files[i]).text);
  JSONClose(json, ']');
  if (run->matrices.dirichlet.count) JSONInteger(json, "dirichlet_rows", run->matrices.dirichlet.count);
  if (o->problem == APP_EIGEN) JSONText(json, "which", AppPartName(o));
  if (!isnan(o->part.target)) JSONReal(json, "target", o->part.target);
  if (!isnan(o->part.interval[0])) JSONReals(json, "interval", 2, o->part.interval);
  if (o->part.deflationfile) JSONText(json, "deflation_file", o->part.deflationfile);
  if (o->problem == APP_KOHN_SHAM) JSONReal(json, "mu", o->mu);
  if (o->problem == APP_JOINT_DIAG) JSONInteger(json, "count", run->matrices.count);
  if (o->problem == APP_SYNC) JSONInteger(json, "block_size", run->matrices.blocksize);
  JSONInteger(json, "seed", o->seed);
}

static PetscErrorCode WriteMethod(JSONWriter *json, const AppRun *run)
{
  RSANEType   type;
  PetscReal   tol;
  PetscMPIInt ranks;
  int         threads;

  PetscFunctionBegin;
  PetscCall(RSANEGetType(run->solver, &type));
  PetscCall(RSANEGetTolerances(run->solver, &tol, NULL, NULL));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(AppGetBLASThreads(&threads));
  JSONText(json, "method", type);
  JSONBool(json, "paper", run->options.paper);
  for (PetscInt i = 0;; i++) {
    const char *key, *text;

    PetscCall(RSANEGetDetail(run->solver, i, &key, &text));
    if (!key) break;
    JSONText(json, key, text);
  }
  JSONReal(json, "tol", tol);
  JSONInteger(json, "ranks", ranks);
  if (threads) JSONInteger(json, "blas_threads", threads);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteOutcome(JSONWriter *json, const AppRun *run)
{
  RSANEConvergedReason reason;
  const char          *name;
  PetscInt             iterations;
  PetscInt64           evaluations, products;
  PetscReal            fnorm, energy;
  PetscBool            certified;

  PetscFunctionBegin;
  PetscCall(RSANEGetConvergedReason(run->solver, &reason));
  PetscCall(RSANEGetConvergedReasonString(run->solver, &name, NULL));
  PetscCall(RSANEGetCertified(run->solver, &certified));
  PetscCall(RSANEGetIterationNumber(run->solver, &iterations));
  PetscCall(RSANEGetCounts(run->solver, &evaluations, &products));
  PetscCall(RSANEGetResidualNorm(run->solver, &fnorm));
  PetscCall(RSANEGetEnergyValue(run->solver, &energy));
  JSONBool(json, "converged", reason > 0);
  JSONBool(json, "certified", certified);
  JSONText(json, "reason", name);
  JSONInteger(json, "iterations", iterations);
  JSONInteger(json, "evaluations", evaluations);
  JSONInteger(json, "products", products);
  JSONReal(json, "solve_seconds", run->solveseconds);
  JSONReal(json, "read_seconds", run->readseconds);
  JSONInteger(json, "peak_memory_bytes", (int64_t)run->peakbytes);
  JSONReal(json, "residual_norm", fnorm);
  JSONReal(json, "energy", energy);
  if (run->options.problem == APP_SYNC) JSONReal(json, "lower_bound", run->sync.bound);
  if (run->sync.rounded) JSONReal(json, "rounded_energy", run->sync.roundedenergy);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WritePairs(JSONWriter *json, RSANE solver, PetscInt count)
{
  enum { RESIDUAL, BOUND, CONVERGED, ROUNDING, FIELDS };
  const char *const keys[FIELDS] = {"residuals", "error_bounds", "pairs_converged", "rounding_limited"};

  PetscFunctionBegin;
  for (int field = 0; field < FIELDS; field++) {
    JSONOpen(json, keys[field], '[');
    for (PetscInt i = 0; i < count; i++) {
      PetscReal residual, bound;
      PetscBool converged, rounding;

      PetscCall(RSANEEigenGetError(solver, i, &residual, &bound, &converged, &rounding));
      if (field == RESIDUAL || field == BOUND) JSONReal(json, NULL, field == RESIDUAL ? residual : bound);
      else JSONBool(json, NULL, field == CONVERGED ? converged : rounding);
    }
    JSONClose(json, ']');
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WriteCheck(JSONWriter *json, const AppRun *run, PetscInt count)
{
  const char *const       verdicts[] = {"not run", "agrees", "disagrees", "undecided"};
  const RSANECheckResult *check = &run->check;

  JSONOpen(json, "check", '{');
  JSONText(json, "verdict", verdicts[check->verdict]);
  JSONBool(json, "agrees", check->verdict == RSANE_CHECK_AGREES);
  if (check->method) {
    JSONText(json, "method", check->method);
    JSONBool(json, "wanted_end", check->extreme);
    JSONReals(json, "values", count, check->reference);
    if (run->options.paper && run->options.problem == APP_EIGEN) JSONReals(json, "nearest", count, check->nearest);
    JSONReals(json, "allowed", count, check->allowed);
  }
  JSONClose(json, '}');
}

static PetscErrorCode WriteReport(JSONWriter *json, const AppRun *run)
{
  const PetscReal *values, *history;
  PetscInt         count, length;
  char             version[48];

  PetscFunctionBegin;
  PetscCall(RSANEGetValues(run->solver, &count, &values));
  PetscCall(RSANEGetResidualHistory(run->solver, &length, &history));
  (void)snprintf(version, sizeof(version), "%d.%d.%d", RSANE_VERSION_MAJOR, RSANE_VERSION_MINOR, RSANE_VERSION_PATCH);
  JSONOpen(json, NULL, '{');
  JSONText(json, "version", version);
  WriteInputs(json, run);
  PetscCall(WriteMethod(json, run));
  PetscCall(WriteOutcome(json, run));
  JSONReals(json, "values", count, values);
  if (run->options.problem == APP_EIGEN) PetscCall(WritePairs(json, run->solver, count));
  if (run->options.check) WriteCheck(json, run, count);
  JSONReals(json, "history", length, history);
  JSONClose(json, '}');
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppWriteJSON(const AppRun *run)
{
  char     *text = NULL;
  size_t    size = 0;
  PetscBool failed = PETSC_FALSE;

  PetscFunctionBegin;
  if (AppIsRoot()) {
    JSONWriter json = {.stream = open_memstream(&text, &size)};

    if (!json.stream || WriteReport(&json, run) || ferror(json.stream)) failed = PETSC_TRUE;
    if (json.stream && fclose(json.stream) != 0) failed = PETSC_TRUE;
  }
  PetscErrorCode error = RSANEAny(PETSC_COMM_WORLD, &failed);
  if (!error && !failed) error = RSANEOutputWrite(PETSC_COMM_WORLD, run->options.json, text, size);
  free(text);
  PetscCall(error);
  PetscCheck(!failed, PETSC_COMM_WORLD, PETSC_ERR_MEM, "%s: the report could not be composed", run->options.json);
  PetscFunctionReturn(PETSC_SUCCESS);
}
