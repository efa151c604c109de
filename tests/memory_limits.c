/* Limits on memory are found in cgroups of both versions, and keep a factorization from starting. */
/* ranks: 1 2 */
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "inverses.h"
#include "sys/limit.h"

static PetscErrorCode Put(const char name[], const char text[])
{
  char path[256];

  PetscFunctionBeginUser;
  PetscCall(PetscStrncpy(path, name, sizeof path));
  for (char *slash = strchr(path, '/'); slash; slash = strchr(slash + 1, '/')) {
    *slash = 0;
    (void)mkdir(path, S_IRWXU);
    *slash = '/';
  }
  FILE *file = fopen(path, "w");

  Expect(file);
  (void)fputs(text, file);
  Expect(!fclose(file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadsCgroups(void)
{
  PetscFunctionBeginUser;
  Expect(isinf(RSANECgroupLimit("none")));
  PetscCall(Put("v2/proc/self/cgroup", "0::/job/step/task\n"));
  PetscCall(Put("v2/sys/fs/cgroup/job/step/task/memory.max", "max\n"));
  PetscCall(Put("v2/sys/fs/cgroup/job/step/memory.max", "9000000000\n"));
  PetscCall(Put("v2/sys/fs/cgroup/job/memory.max", "5000000000\n"));
  ExpectEqual(RSANECgroupLimit("v2"), 5000000000);
  PetscCall(Put("v1/proc/self/cgroup", "5:cpu,cpuacct:/other\n4:memory:/job/step\nnonsense\n0::/\n"));
  PetscCall(Put("v1/sys/fs/cgroup/memory/job/step/memory.limit_in_bytes", "9223372036854771712\n"));
  PetscCall(Put("v1/sys/fs/cgroup/memory/job/memory.limit_in_bytes", "3000\n"));
  PetscCall(Put("v1/sys/fs/cgroup/memory/other/memory.limit_in_bytes", "1\n"));
  ExpectEqual(RSANECgroupLimit("v1"), 3000);
  PetscCall(Put("container/proc/self/cgroup", "4:memory:/unseen/folder"));
  PetscCall(Put("container/sys/fs/cgroup/memory/memory.limit_in_bytes", "7000\n"));
  ExpectEqual(RSANECgroupLimit("container"), 7000);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factor of this graph takes hundreds of megabytes, and seconds. */
static PetscErrorCode HeedsUlimit(void)
{
  const PetscReal huge = 1e15;
  RSANEPCCost     cost;
  RSANERoom       room;
  Mat             M;
  PC              pc;

  PetscFunctionBeginUser;
  PetscCall(RSANEGetRoom(PETSC_COMM_WORLD, &room));
  Expect(room.each > 0 && room.each <= room.root && room.root < huge);
  PetscCall(CreateDiffusion((Diffusion){.size = {16000, 1, 1}, .weight = {1}, .links = 64000}, &M));
  PetscCall(CreatePC(PCRSANECHOLESKY, &pc));
  PetscCall(RSANEPCEstimate(pc, (RSANEShifted){.A = M, .scale = 1}, INFINITY, &cost));
  Expect(cost.bytes > 2e8);
  if (cost.build < INFINITY) {
    RSANEPCDescription text;

    PetscCall(RSANEPCDescribe(pc, text));
    Expect(!strstr(text, "MUMPS")); /* on so few ranks it is slower */
  }
  PetscCall(PCReset(pc));
#if defined(__linux__) && !defined(__SANITIZE_ADDRESS__)
  struct rlimit before;
  char          line[100];
  FILE         *file = fopen("/proc/self/statm", "r");

  Expect(file);
  const char *pages = fgets(line, sizeof line, file);

  Expect(!fclose(file) && pages && !getrlimit(RLIMIT_AS, &before));
  const rlim_t mapped = strtoul(line, NULL, 10) * (rlim_t)sysconf(_SC_PAGESIZE);

  Expect(!setrlimit(RLIMIT_AS, &(struct rlimit){mapped + (100 << 20), before.rlim_max}));
  PetscCall(ExpectBuild(pc, M, PETSC_FALSE));
  Expect(!setrlimit(RLIMIT_AS, &before));
  PCFailedReason reason;

  PetscCall(PCGetFailedReason(pc, &reason));
  ExpectEqual(reason, PC_FACTOR_OUTMEMORY);
#endif
  PetscCall(PCDestroy(&pc));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  if (!PetscGlobalRank) PetscCall(ReadsCgroups());
  PetscCall(HeedsUlimit());
  PetscCall(PetscFinalize());
  return 0;
}
