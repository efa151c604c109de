/* Finds the faults in file names before any work is done. */
#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "app/app.h"
#include "io/output.h"

typedef struct {
  const char *option, *path;
} File;

static PetscBool SameInode(const struct stat *a, const struct stat *b)
{
  return a->st_dev == b->st_dev && a->st_ino == b->st_ino ? PETSC_TRUE : PETSC_FALSE;
}

/* The last component of the path, or NULL if the folder that holds it cannot be found. */
static const char *Split(const char path[], struct stat *folder)
{
  const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
  char        parent[PETSC_MAX_PATH_LEN];

  (void)snprintf(parent, sizeof(parent), "%.*s.", (int)(name - path), path);
  return stat(parent, folder) == 0 ? name : NULL;
}

/* It sees through links and other spellings, and knows files that do not exist yet. Devices may be shared. */
static PetscBool SameFile(const char a[], const char b[])
{
  struct stat sa, sb;

  if (stat(a, &sa) == 0 && stat(b, &sb) == 0) return S_ISREG(sa.st_mode) ? SameInode(&sa, &sb) : PETSC_FALSE;
  const char *namea = Split(a, &sa), *nameb = Split(b, &sb);
  return namea && nameb && strcmp(namea, nameb) == 0 ? SameInode(&sa, &sb) : PETSC_FALSE;
}

static PetscErrorCode CheckDistinct(File output, File other)
{
  char file[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  if (!other.path) PetscFunctionReturn(PETSC_SUCCESS);
  (void)RSANESplitPath(other.path, file, sizeof file);
  PetscBool same =
      AppIsRoot() && (SameFile(output.path, other.path) || SameFile(output.path, file)) ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(RSANEAny(PETSC_COMM_WORLD, &same));
  AppRequire(!same, "%s %s would overwrite the file of %s", output.option, output.path, other.option);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the inputs that are opened only after the matrix has been read. */
static PetscErrorCode CheckReadable(const char path[])
{
  char file[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  if (!path) PetscFunctionReturn(PETSC_SUCCESS);
  (void)RSANESplitPath(path, file, sizeof file);
  int cause = AppIsRoot() && access(file, R_OK) != 0 ? errno : 0;
  PetscCallMPI(MPI_Bcast(&cause, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  AppRequire(cause == 0, "%s: cannot open the file: %s", path, strerror(cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AppCheckPaths(const AppOptions *o)
{
  const File outputs[] = {{"-json", o->json},
                          {"-solution_file", o->solutionfile},
                          {"-rounded_file", o->roundedfile},
                          {"-convert", o->convert},
                          {"-checkpoint_file", o->checkpoint}};
  const File inputs[] = {{"-mat_file", o->matfile},
                         {"-mass_file", o->massfile},
                         {"-coordinates_file", o->coordinatesfile},
                         {"-initial_file", o->initialfile},
                         {"-deflation_file", o->part.deflationfile},
                         {"-options_file", o->optionsfile}};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(outputs); i++) {
    const File output = outputs[i];

    if (!output.path) continue;
    for (size_t j = 0; j < i; j++) PetscCall(CheckDistinct(output, outputs[j]));
    for (size_t j = 0; j < PETSC_STATIC_ARRAY_LENGTH(inputs); j++) PetscCall(CheckDistinct(output, inputs[j]));
    for (int j = 0; j < o->matfiles.count; j++)
      PetscCall(CheckDistinct(output, (File){"-mat_files", o->matfiles.items[j]}));
    /* A job goes on from the checkpoint that it then replaces. */
    if (output.path != o->checkpoint) PetscCall(CheckDistinct(output, (File){"-restart", o->restart}));
    PetscCall(RSANEOutputCheck(PETSC_COMM_WORLD, output.path));
  }
  PetscCall(CheckReadable(o->massfile));
  PetscCall(CheckReadable(o->part.deflationfile));
  PetscCall(CheckReadable(o->coordinatesfile));
  PetscCall(CheckReadable(o->restart ? o->restart : o->initialfile));
  PetscFunctionReturn(PETSC_SUCCESS);
}
