/* How much more memory a run may take, under the machine's size, a cgroup's limit and ulimit. */
#pragma once

#include "sys/sys.h"

/* In bytes. Both are the same on all ranks. */
typedef struct {
  PetscReal root; /* for rank 0, if the others take nothing */
  PetscReal each; /* for every rank at once */
} RSANERoom;

/* Collective. The room for one large object, which leaves as much again for the rest. */
PetscErrorCode RSANEGetRoom(MPI_Comm comm, RSANERoom *room);

/* The least limit of this process's cgroups and their ancestors, of either version, or infinity. /proc and /sys are
   looked for under `root`. */
PetscReal RSANECgroupLimit(const char root[]);
