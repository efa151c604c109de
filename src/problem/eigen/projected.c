/* With a shift s below the spectrum, the wanted pairs are the largest of G u = theta (H - sG) u, for
   theta = 1 / (value - s). A direction without mass, or with a penalty, only adds a theta near 0. */
#include "problem/eigen/projected.h"

#include "block/lapack.h"
#include "pencil/pencil.h"

/* Relative to the largest entry of H: the limits on the shift's distance, and what is added to the diagonal if A and B
   share a null vector. */
static const PetscReal NEAREST = 1e-13, FARTHEST = 1e14, LIFT = 1e-13;
static const PetscReal SLACK = 64;  /* the distance may be off by this factor */
static const PetscReal RETREAT = 8; /* and grows by this one after a failure */
enum { MAX_ROUNDS = 4, MAX_SWEEPS = 30 };

typedef enum { SOLVED, INDEFINITE, UNBOUNDED } Outcome;

typedef struct {
  RSANEBlock H, G, U;
  PetscReal *values;
  PetscReal  size, shift;
} Problem;

PetscErrorCode RSANEProjectedSetUp(RSANEProjected *p, MPI_Comm comm, PetscInt order)
{
  PetscFunctionBegin;
  p->comm = comm;
  PetscCall(RSANEDenseCreate(PETSC_COMM_SELF, order, &p->dense));
  PetscCall(RSANEBlockReserve(order, order, &p->R));
  PetscCall(PetscMalloc1((size_t)order * (size_t)(order + 1) + 1, &p->message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEProjectedReset(RSANEProjected *p)
{
  PetscFunctionBegin;
  PetscCall(RSANEDenseDestroy(&p->dense));
  PetscCall(RSANEBlockFree(&p->R));
  PetscCall(PetscFree(p->message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* R'R = H - shift G, for the first shift that allows it on the way down from lowest - distance. */
static PetscBool FactorBelow(Problem *q, PetscReal lowest, PetscReal distance, RSANEBlock R)
{
  for (int lifted = 0; lifted < 2; lifted++)
    for (int attempt = 0;; attempt++) {
      const PetscReal d = fmax(distance, NEAREST * q->size) * pow(RETREAT, attempt);
      PetscBLASInt    info;

      if (!(d < FARTHEST * q->size)) break;
      q->shift = lowest - d;
      RSANEBlockCombine(1, q->H, -q->shift, q->G, R);
      for (PetscInt j = 0; j < R.cols && lifted; j++) RSANEBlockColumn(R, j)[j] += LIFT * q->size;
      LAPACKpotrf_("U", RSANEBLASInt(R.cols), R.a, RSANEBLASInt(R.ld), &info);
      if (info == 0) return PETSC_TRUE;
    }
  return PETSC_FALSE;
}

/* U = inv(R) U from the left, or inv(R') U, or from the right U inv(R). */
static void Divide(const char side[], const char transpose[], RSANEBlock R, RSANEBlock U)
{
  BLAStrsm_(side, "U", transpose, "N", RSANEBLASInt(U.rows), RSANEBLASInt(U.cols), &(PetscScalar){1}, R.a,
            RSANEBLASInt(R.ld), U.a, RSANEBLASInt(U.ld));
}

static PetscErrorCode SolveShifted(RSANEProjected *p, Problem *q, RSANEBlock R, Outcome *outcome)
{
  PetscFunctionBegin;
  RSANEBlockCombine(-1, q->G, 0, q->G, q->U); /* so that the largest theta comes first */
  Divide("L", "T", R, q->U);
  Divide("R", "N", R, q->U);
  PetscCall(RSANEDenseEigen(p->dense, q->U, q->values));
  Divide("L", "N", R, q->U);
  const PetscReal noise = -PETSC_MACHINE_EPSILON * q->values[0];

  for (PetscInt j = 0; j < R.cols; j++) {
    const RSANEBlock u = RSANEBlockColumns(q->U, j, 1);
    const PetscReal  length = RSANEBlockDot(u, u), theta = fmax(-q->values[j], PETSC_MACHINE_EPSILON * length);

    if (-q->values[j] + SLACK * noise < RSANE_NEGATIVE_MASS * length) *outcome = INDEFINITE;
    RSANEBlockScale(u, 1 / sqrt(theta));
    q->values[j] = fmax(q->shift + 1 / theta, j > 0 ? q->values[j - 1] : -INFINITY);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A value's error is eps (value - shift)^2 / (lowest - shift), which is least at about the spread of the values. */
static PetscReal GoodDistance(const Problem *q, PetscInt wanted, PetscInt known)
{
  const PetscReal lowest = q->values[0], spread = q->values[PetscMin(wanted, known - 1)] - lowest;

  return fmax(fmax(fabs(lowest), fmin(spread, q->size)), NEAREST * q->size);
}

static PetscErrorCode Solve(RSANEProjected *p, Problem *q, PetscInt wanted, PetscInt known, Outcome *outcome)
{
  const PetscInt   k = q->H.cols;
  const RSANEBlock R = {p->R.a, k, k, p->R.ld};

  PetscFunctionBegin;
  for (PetscInt j = 0; j < k; j++)
    for (PetscInt i = 0; i <= j; i++) q->size = fmax(q->size, fabs(RSANEBlockColumn(q->H, j)[i]));
  if (q->size == 0) q->size = 1;
  PetscReal lowest = known ? fmin(q->values[0], q->size) : 0;
  PetscReal distance = known && lowest < q->size ? GoodDistance(q, wanted, known) : q->size;

  for (PetscInt round = 0; round < MAX_ROUNDS && *outcome == SOLVED; round++) {
    if (!FactorBelow(q, lowest, distance, R)) {
      if (round == 0) *outcome = UNBOUNDED;
      break;
    }
    PetscCall(SolveShifted(p, q, R, outcome));
    lowest = q->values[0];
    distance = GoodDistance(q, wanted, k);
    if (lowest - q->shift < SLACK * distance && distance < SLACK * (lowest - q->shift)) break;
  }
  if (*outcome != UNBOUNDED) PetscFunctionReturn(PETSC_SUCCESS);
  RSANEBlockCopy(q->G, R);
  PetscCall(RSANEDenseEigen(p->dense, R, q->values));
  if (q->values[0] < RSANE_NEGATIVE_MASS) *outcome = INDEFINITE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEProjectedSolve(RSANEProjected *p, RSANEBlock H, RSANEBlock G, PetscInt wanted, PetscInt known,
                                   RSANEBlock U, PetscReal values[])
{
  const PetscInt k = H.cols, last = k * (k + 1);
  Problem        q = {H, G, RSANEBlockPacked(p->message, k, k), .values = p->message + k * k};
  Outcome        outcome = SOLVED;
  PetscMPIInt    rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(p->comm, &rank));
  PetscCall(PetscArraycpy(q.values, values, known));
  if (rank == 0) PetscCall(Solve(p, &q, wanted, known, &outcome));
  p->message[last] = outcome;
  PetscCallMPI(MPI_Bcast(p->message, (PetscMPIInt)last + 1, MPIU_REAL, 0, p->comm));
  PetscCheck(p->message[last] != INDEFINITE, p->comm, PETSC_ERR_USER_INPUT, RSANE_INDEFINITE_MASS);
  PetscCheck(p->message[last] != UNBOUNDED, p->comm, PETSC_ERR_USER_INPUT, RSANE_INFINITE_VALUES);
  RSANEBlockCopy(q.U, U);
  PetscCall(PetscArraycpy(values, q.values, k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (x, y) = (cx - sy, sx + cy), for vectors with this stride. */
static void Turn(PetscInt count, PetscInt stride, PetscReal c, PetscReal s, PetscScalar x[], PetscScalar y[])
{
  for (PetscInt i = 0; i < count * stride; i += stride) {
    const PetscScalar first = x[i];

    x[i] = c * first - s * y[i];
    y[i] = s * first + c * y[i];
  }
}

/* Zeroes K(i, j) unless it is negligible, and applies the same rotation to J. */
static PetscBool Annihilate(RSANEBlock K, PetscInt i, PetscInt j, RSANEBlock J)
{
  PetscScalar      *left = RSANEBlockColumn(K, i), *right = RSANEBlockColumn(K, j);
  const PetscScalar a = left[i], b = right[i], d = right[j];

  if (!(fabs(b) > PETSC_MACHINE_EPSILON * fmin(fabs(a), fabs(d)))) return PETSC_FALSE;
  const PetscReal half = (d - a) / 2, t = b / (half + copysign(hypot(half, b), half)), c = 1 / hypot(1, t);

  Turn(K.rows, 1, c, t * c, left, right);
  Turn(K.rows, K.ld, c, t * c, K.a + i, K.a + j);
  Turn(K.rows, 1, c, t * c, RSANEBlockColumn(J, i), RSANEBlockColumn(J, j));
  left[i] = a - t * b;
  right[j] = d + t * b;
  left[j] = right[i] = 0;
  return PETSC_TRUE;
}

static PetscErrorCode Diagonalize(RSANEBlock K, RSANEBlock J, RSANEBlock sorted, PetscReal values[])
{
  const PetscInt k = K.cols;
  PetscInt       turns = 1, *order;

  PetscFunctionBegin;
  RSANEBlockIdentity(J);
  for (PetscInt sweep = 0; sweep < MAX_SWEEPS && turns; sweep++) {
    turns = 0;
    for (PetscInt j = 1; j < k; j++)
      for (PetscInt i = 0; i < j; i++) turns += Annihilate(K, i, j, J);
  }
  PetscCall(PetscMalloc1(k, &order));
  for (PetscInt j = 0; j < k; j++) {
    order[j] = j;
    values[j] = RSANEBlockColumn(K, j)[j];
  }
  PetscCall(PetscSortRealWithArrayInt(k, values, order));
  for (PetscInt j = 0; j < k; j++) RSANEBlockCopy(RSANEBlockColumns(J, order[j], 1), RSANEBlockColumns(sorted, j, 1));
  PetscCall(PetscFree(order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEProjectedJacobi(RSANEProjected *p, RSANEBlock K, PetscReal values[])
{
  const PetscInt   k = K.cols;
  const RSANEBlock sorted = RSANEBlockPacked(p->message, k, k);
  PetscMPIInt      rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(p->comm, &rank));
  if (rank == 0) PetscCall(Diagonalize(K, (RSANEBlock){p->R.a, k, k, p->R.ld}, sorted, p->message + k * k));
  PetscCallMPI(MPI_Bcast(p->message, (PetscMPIInt)(k * (k + 1)), MPIU_REAL, 0, p->comm));
  RSANEBlockCopy(sorted, K);
  PetscCall(PetscArraycpy(values, p->message + k * k, k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RSANEProjectedOrthonormalize(RSANEProjected *p, RSANEBlock C)
{
  const RSANEBlock Q = RSANEBlockPacked(p->message, C.rows, C.cols);
  PetscScalar     *tau = RSANEBlockColumn(Q, C.cols);
  PetscBLASInt    *m = RSANEBLASInt(C.rows), *n = RSANEBLASInt(C.cols), *room = RSANEBLASInt(C.rows * C.rows), info;

  PetscFunctionBegin;
  RSANEBlockCopy(C, Q);
  LAPACKgeqrf_(m, n, Q.a, m, tau, p->R.a, room, &info); /* `info` reports only wrong sizes */
  LAPACKorgqr_(m, n, n, Q.a, m, tau, p->R.a, room, &info);
  PetscCallMPI(MPI_Bcast(Q.a, (PetscMPIInt)(C.rows * C.cols), MPIU_SCALAR, 0, p->comm));
  RSANEBlockCopy(Q, C);
  PetscFunctionReturn(PETSC_SUCCESS);
}
