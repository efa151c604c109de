/* The manifold as a PETSc object: types, sizes, options and life cycle. */
#include "manifold/manifold.h"

static PetscFunctionList types;

static PetscErrorCode Finalize(void)
{
  return PetscFunctionListDestroy(&types);
}

PetscErrorCode RSANEManifoldInitializePackage(void)
{
  PetscFunctionBegin;
  if (types) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RSANESysInitialize());
  PetscCall(PetscFunctionListAdd(&types, RSANEMANIFOLDSPHERE, RSANEManifoldCreate_Oblique));
  PetscCall(PetscFunctionListAdd(&types, RSANEMANIFOLDSTIEFEL, RSANEManifoldCreate_Stiefel));
  PetscCall(PetscFunctionListAdd(&types, RSANEMANIFOLDOBLIQUE, RSANEManifoldCreate_Oblique));
  PetscCall(PetscFunctionListAdd(&types, RSANEMANIFOLDORTHONORMALBLOCKS, RSANEManifoldCreate_Blocks));
  PetscCall(PetscFunctionListAdd(&types, RSANEMANIFOLDROTATIONS, RSANEManifoldCreate_Blocks));
  PetscCall(PetscFunctionListAdd(&types, RSANEMANIFOLDGRASSMANN, RSANEManifoldCreate_Grassmann));
  PetscCall(PetscFunctionListAdd(&types, RSANEMANIFOLDPOSITIVEDEFINITE, RSANEManifoldCreate_Definite));
  PetscCall(PetscFunctionListAdd(&types, RSANEMANIFOLDSIMPLEX, RSANEManifoldCreate_Simplex));
  PetscCall(PetscFunctionListAdd(&types, RSANEMANIFOLDEUCLIDEAN, RSANEManifoldCreate_Euclidean));
  PetscCall(PetscRegisterFinalize(Finalize));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldRegister(const char name[], PetscErrorCode (*create)(RSANEManifold))
{
  PetscFunctionBegin;
  RSANECheckPointer(name);
  RSANECheckPointer(create);
  PetscCall(RSANEManifoldInitializePackage());
  PetscCall(PetscFunctionListAdd(&types, name, create));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldCreate(MPI_Comm comm, RSANEManifold *manifold)
{
  RSANEManifold m;

  PetscFunctionBegin;
  RSANECheckPointer(manifold);
  *manifold = NULL;
  PetscCall(RSANEManifoldInitializePackage());
  PetscCall(PetscHeaderCreate(m, RSANE_MANIFOLD_CLASSID, "RSANEManifold", "Riemannian manifold", "RSANE", comm,
                              RSANEManifoldDestroy, RSANEManifoldView));
  m->bs = 1;
  *manifold = m;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropType(RSANEManifold manifold)
{
  PetscFunctionBegin;
  if (manifold->ops->destroy) PetscCall(manifold->ops->destroy(manifold));
  PetscCall(MatDestroy(&manifold->point));
  PetscCall(MatDestroy(&manifold->vector));
  PetscCall(RSANEManifoldDropFactors(manifold));
  *manifold->ops = (RSANEManifoldOps){0};
  manifold->data = NULL;
  manifold->inners = NULL;
  manifold->hidden = NULL;
  manifold->ready = manifold->shortens = manifold->spherical = manifold->cone = manifold->product = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldDestroy(RSANEManifold *manifold)
{
  PetscFunctionBegin;
  RSANECheckPointer(manifold);
  if (!*manifold) PetscFunctionReturn(PETSC_SUCCESS);
  RSANECheckObject(*manifold, RSANE_MANIFOLD_CLASSID);
  if (--((PetscObject)*manifold)->refct == 0) {
    PetscCall(DropType(*manifold));
    PetscCall(PetscLayoutDestroy(&(*manifold)->rows));
    PetscCall(PetscHeaderDestroy(manifold));
  }
  *manifold = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldSetType(RSANEManifold manifold, RSANEManifoldType type)
{
  PetscErrorCode (*create)(RSANEManifold);
  PetscBool same;

  PetscFunctionBegin;
  RSANECheckObject(manifold, RSANE_MANIFOLD_CLASSID);
  RSANECheckPointer(type);
  PetscCall(PetscObjectTypeCompare((PetscObject)manifold, type, &same));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFunctionListFind(types, type, &create));
  PetscCheck(create, RSANEComm(manifold), PETSC_ERR_ARG_UNKNOWN_TYPE, "Unknown manifold type '%s'", type);
  PetscCall(DropType(manifold));
  PetscCall(PetscObjectChangeTypeName((PetscObject)manifold, type));
  PetscCall(create(manifold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldGetType(RSANEManifold manifold, RSANEManifoldType *type)
{
  PetscFunctionBegin;
  RSANECheckObject(manifold, RSANE_MANIFOLD_CLASSID);
  if (type) *type = ((PetscObject)manifold)->type_name;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldSetOps(RSANEManifold manifold, const RSANEManifoldOps *ops, size_t size, void *data)
{
  PetscFunctionBegin;
  RSANECheckObject(manifold, RSANE_MANIFOLD_CLASSID);
  RSANECheckPointer(ops);
  PetscCheck(size <= sizeof(*ops) && size % sizeof(ops->project) == 0, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
             "The size is not sizeof(RSANEManifoldOps), or the manifold was compiled for a later library");
  *manifold->ops = (RSANEManifoldOps){0};
  PetscCall(PetscMemcpy(manifold->ops, ops, size));
  manifold->data = data;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldGetData(RSANEManifold manifold, void *data)
{
  PetscFunctionBegin;
  RSANECheckObject(manifold, RSANE_MANIFOLD_CLASSID);
  if (data) PetscCall(PetscMemcpy(data, &manifold->data, sizeof(void *)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An optimized PETSc compares sizes across ranks nowhere, and a mismatch would hang later. */
static PetscErrorCode CheckSizes(MPI_Comm comm, PetscInt nlocal, PetscInt n, PetscInt p)
{
  const PetscInt64 decide = nlocal == PETSC_DECIDE;
  PetscInt64 most[] = {n, -(PetscInt64)n, p, -(PetscInt64)p, decide, -decide, -(PetscInt64)nlocal}, total = nlocal;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, PETSC_STATIC_ARRAY_LENGTH(most), MPIU_INT64, MPI_MAX, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &total, 1, MPIU_INT64, MPI_SUM, comm));
  PetscCheck(most[0] == -most[1] && most[2] == -most[3] && most[4] == -most[5], comm, PETSC_ERR_ARG_INCOMP,
             "All ranks must give a manifold the same n and p, and all or none a number of local rows");
  PetscCheck(decide || most[6] <= 0, comm, PETSC_ERR_ARG_OUTOFRANGE, "A rank has a negative number of rows");
  PetscCheck(!decide || n != PETSC_DECIDE, comm, PETSC_ERR_ARG_INCOMP, "nlocal and n cannot both be PETSC_DECIDE");
  if (decide) total = n;
  PetscCheck(n == PETSC_DECIDE || n == total, comm, PETSC_ERR_ARG_SIZ,
             "The local rows add up to %" PetscInt64_FMT ", but n is %" PetscInt_FMT, total, n);
  PetscCheck(total >= 1 && total <= PETSC_INT_MAX && p >= 1, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "A manifold cannot have %" PetscInt64_FMT " rows and %" PetscInt_FMT " columns", total, p);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DivideRows(RSANEManifold manifold, PetscInt nlocal, PetscInt n, PetscInt bs)
{
  PetscBool split = (PetscBool)((nlocal == PETSC_DECIDE ? n : nlocal) % bs != 0);

  PetscFunctionBegin;
  if (bs > 1) PetscCall(RSANEAny(RSANEComm(manifold), &split));
  PetscCheck(!split, RSANEComm(manifold), PETSC_ERR_ARG_SIZ,
             "The rows, in all and on each rank, must make whole blocks of %" PetscInt_FMT, bs);
  PetscCall(PetscLayoutDestroy(&manifold->rows));
  PetscCall(PetscLayoutCreateFromSizes(RSANEComm(manifold), nlocal, n, bs, &manifold->rows));
  manifold->decided = (PetscBool)(nlocal == PETSC_DECIDE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldSetSizes(RSANEManifold manifold, PetscInt nlocal, PetscInt n, PetscInt p)
{
  PetscFunctionBegin;
  RSANECheckObject(manifold, RSANE_MANIFOLD_CLASSID);
  PetscCheck(!manifold->ready, RSANEComm(manifold), PETSC_ERR_ARG_WRONGSTATE,
             "The sizes of a manifold cannot change once it is in use");
  PetscCall(CheckSizes(RSANEComm(manifold), nlocal, n, p));
  PetscCall(DivideRows(manifold, nlocal, n, manifold->bs));
  manifold->p = p;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldGetSizes(RSANEManifold manifold, PetscInt *nlocal, PetscInt *n, PetscInt *p)
{
  PetscFunctionBegin;
  RSANECheckObject(manifold, RSANE_MANIFOLD_CLASSID);
  PetscCheck(manifold->rows, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "Call RSANEManifoldSetSizes() first");
  if (nlocal) *nlocal = manifold->rows->n;
  if (n) *n = manifold->rows->N;
  if (p) *p = manifold->p;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldSetBlockSize(RSANEManifold manifold, PetscInt bs)
{
  PetscInt64 most[] = {bs, -(PetscInt64)bs};

  PetscFunctionBegin;
  RSANECheckObject(manifold, RSANE_MANIFOLD_CLASSID);
  MPI_Comm comm = RSANEComm(manifold);
  PetscCheck(!manifold->ready, comm, PETSC_ERR_ARG_WRONGSTATE, "The block size cannot change once it is in use");
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 2, MPIU_INT64, MPI_MAX, comm));
  PetscCheck(most[0] == -most[1] && bs >= 1, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The block size must be positive, and the same on all ranks");
  if (manifold->rows)
    PetscCall(DivideRows(manifold, manifold->decided ? PETSC_DECIDE : manifold->rows->n, manifold->rows->N, bs));
  manifold->bs = bs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldGetBlockSize(RSANEManifold manifold, PetscInt *bs)
{
  PetscFunctionBegin;
  RSANECheckObject(manifold, RSANE_MANIFOLD_CLASSID);
  if (bs) *bs = manifold->bs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldSetOptionsPrefix(RSANEManifold manifold, const char prefix[])
{
  PetscFunctionBegin;
  RSANECheckObject(manifold, RSANE_MANIFOLD_CLASSID);
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)manifold, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldSetFromOptions(RSANEManifold manifold)
{
  PetscFunctionBegin;
  RSANECheckObject(manifold, RSANE_MANIFOLD_CLASSID);
  if (manifold->ops->setfromoptions) PetscCall(manifold->ops->setfromoptions(manifold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What is borrowed is given back, because another owner may share the manifold. */
PetscErrorCode RSANEManifoldReadOptionsOf(RSANEManifold manifold, PetscObject owner)
{
  const PetscBool borrow = (PetscBool)(!manifold->hdr.prefix);
  PetscOptions    own = manifold->hdr.options;

  PetscFunctionBegin;
  if (borrow) PetscCall(RSANEManifoldSetOptionsPrefix(manifold, owner->prefix));
  if (!own) manifold->hdr.options = owner->options;
  PetscCall(RSANEManifoldSetFromOptions(manifold));
  manifold->hdr.options = own;
  if (borrow) PetscCall(RSANEManifoldSetOptionsPrefix(manifold, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpType(RSANEManifold manifold)
{
  manifold->ready = PETSC_TRUE; /* a type's set-up may call RSANEManifoldCreateMat() */
  const PetscErrorCode error = manifold->ops->setup ? manifold->ops->setup(manifold) : PETSC_SUCCESS;
  manifold->ready = (PetscBool)!error;
  return error;
}

PetscErrorCode RSANEManifoldSetUp(RSANEManifold manifold)
{
  PetscFunctionBegin;
  RSANECheckObject(manifold, RSANE_MANIFOLD_CLASSID);
  if (manifold->ready) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(((PetscObject)manifold)->type_name && manifold->rows, RSANEComm(manifold), PETSC_ERR_ARG_WRONGSTATE,
             "Call RSANEManifoldSetType() and RSANEManifoldSetSizes() first");
  PetscCall(RSANEManifoldSetUpFactors(manifold));
  RSANECallUntrapped(SetUpType(manifold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEManifoldView(RSANEManifold manifold, PetscViewer viewer)
{
  PetscBool ascii;

  PetscFunctionBegin;
  RSANECheckObject(manifold, RSANE_MANIFOLD_CLASSID);
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(RSANEComm(manifold), &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectPrintClassNamePrefixType((PetscObject)manifold, viewer));
  PetscCall(PetscViewerASCIIPushTab(viewer));
  if (manifold->rows)
    PetscCall(PetscViewerASCIIPrintf(viewer, "points: %" PetscInt_FMT " x %" PetscInt_FMT "\n", manifold->rows->N,
                                     manifold->p));
  if (manifold->bs > 1) PetscCall(PetscViewerASCIIPrintf(viewer, "block size: %" PetscInt_FMT "\n", manifold->bs));
  if (manifold->ops->view) PetscCall(manifold->ops->view(manifold, viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
