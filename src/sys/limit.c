#include "sys/limit.h"

#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

/* Of a node's memory. A fixed share makes choices repeat, until memory is so full that what is left decides. */
static const PetscReal SHARE = 0.25;

/* The number at place `index` of a file's first line, or NaN. */
static PetscReal ReadNumber(const char path[], int index)
{
  char      line[256] = "", *at = line, *end;
  FILE     *file = fopen(path, "r");
  PetscReal number = NAN;

  if (!file) return NAN;
  if (!fgets(line, sizeof line, file)) line[0] = 0;
  (void)fclose(file);
  for (int k = 0; k <= index; k++, at = end) {
    number = strtod(at, &end);
    if (end == at) return NAN;
  }
  return number;
}

PetscReal RSANECgroupLimit(const char root[])
{
  char      line[PETSC_MAX_PATH_LEN], path[2 * PETSC_MAX_PATH_LEN];
  PetscReal limit = INFINITY;

  (void)snprintf(path, sizeof path, "%s/proc/self/cgroup", root);
  FILE *file = fopen(path, "r");

  if (!file) return limit;
  /* A line is number:controllers:group, with no controllers in version 2. */
  while (fgets(line, sizeof line, file)) {
    char *controllers = strchr(line, ':'), *group = controllers ? strchr(++controllers, ':') : NULL;

    if (!group) continue;
    *group++ = 0;
    if (*controllers && !strstr(controllers, "memory")) continue;
    /* A container may see only the last of these folders, as the top one. */
    for (char *end = group + strcspn(group, "\n"); end; end = strrchr(group, '/')) {
      *end = 0;
      (void)snprintf(path, sizeof path, "%s/sys/fs/cgroup/%s%s/memory.%s", root, controllers, group,
                     *controllers ? "limit_in_bytes" : "max");
      const PetscReal found = ReadNumber(path, 0);

      if (!isnan(found)) limit = fmin(limit, found);
    }
  }
  (void)fclose(file);
  return limit;
}

/* The places in /proc/self/statm */
typedef enum { MAPPED = 0, RESIDENT = 1, DATA = 5 } Use;

static PetscReal Used(Use use)
{
  const PetscReal pages = ReadNumber("/proc/self/statm", (int)use);

  return isnan(pages) ? 0 : pages * (PetscReal)sysconf(_SC_PAGESIZE);
}

static PetscReal LeftByUlimit(int resource, Use use)
{
  struct rlimit limit;

  return getrlimit(resource, &limit) || limit.rlim_cur == RLIM_INFINITY ? INFINITY
                                                                        : (PetscReal)limit.rlim_cur - Used(use);
}

static PetscReal Installed(void)
{
#if defined(_SC_PHYS_PAGES)
  if (sysconf(_SC_PHYS_PAGES) > 0) return (PetscReal)sysconf(_SC_PHYS_PAGES) * (PetscReal)sysconf(_SC_PAGESIZE);
#endif
  return 8e9;
}

PetscErrorCode RSANEGetRoom(MPI_Comm comm, RSANERoom *room)
{
  const PetscReal total = fmin(Installed(), RSANECgroupLimit(""));
  const PetscReal own = fmin(LeftByUlimit(RLIMIT_AS, MAPPED), LeftByUlimit(RLIMIT_DATA, DATA)) / 2;
  PetscReal       used = Used(RESIDENT);
  PetscMPIInt     rank, neighbors;
  MPI_Comm        node;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCallMPI(MPI_Comm_size(node, &neighbors));
  PetscCall(RSANESum(node, 1, &used));
  PetscCallMPI(MPI_Comm_free(&node));
  const PetscReal shared = fmin(SHARE * total, (total - used) / 2);
  PetscReal       least[] = {rank ? INFINITY : fmin(shared, own), fmin(shared / neighbors, own)};

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, least, 2, MPIU_REAL, MPI_MIN, comm));
  *room = (RSANERoom){least[0], least[1]};
  PetscFunctionReturn(PETSC_SUCCESS);
}
