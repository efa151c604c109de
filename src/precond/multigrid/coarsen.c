/* Interpolation is "extended+i", in the form of a matrix product: Li, Sjogreen and Yang, "A new class of AMG
   interpolation methods based on matrix-matrix multiplications" (2021). With s(i,j) = -a(i,j) for strong entries, a
   fine point i takes the error at a strong fine neighbor j to be

     e(j) = (s(i,j) e(i) + the sum of s(j,k) e(k) over coarse k) / (s(i,j) + anchor(j)),

   where anchor(j) is the sum of those s(j,k) and of j's row, and solves its own equation for e(i). */
#include "precond/multigrid/coarsen.h"

#define STRONG 0.25    /* share of a row's largest negative entry */
#define DOMINANT 0.1   /* below this share of the diagonal, a row's other entries are left to the smoother */
#define NEGLIGIBLE 0.2 /* share of the row's largest weight */
#define FEW_ROWS 200   /* a rank with fewer spends its time on messages */

/* S = the strong entries of -A. lumped[i] is the sum of row i's other entries, the diagonal among them. */
static PetscErrorCode FindStrong(const RSANESparse *A, RSANESparse *S, PetscReal lumped[])
{
  PetscFunctionBegin;
  PetscCall(RSANESparseCreate(A->rowmap, A, A->start[A->rows], S));
  for (PetscInt i = 0, end = 0; i < A->rows; i++) {
    PetscReal least = 0, sum = 0, absolute = 0;

    for (PetscInt e = A->start[i]; e < A->start[i + 1]; e++) {
      least = PetscMin(least, A->val[e]);
      sum += A->val[e];
      absolute += PetscAbsReal(A->val[e]);
    }
    /* The negative entries add up to (sum - absolute) / 2, and the positive ones to (sum + absolute) / 2. */
    const PetscReal bound = absolute - sum > DOMINANT * (absolute + sum) ? STRONG * least : PETSC_MIN_REAL;

    for (PetscInt e = A->start[i]; e < A->start[i + 1]; e++) {
      S->col[end] = A->col[e];
      S->val[end] = -A->val[e];
      end += A->val[e] < bound;
    }
    S->start[i + 1] = end;
    for (PetscInt e = S->start[i]; e < end; e++) sum += S->val[e];
    lumped[i] = sum;
  }
  PetscCall(RSANESparseResize(S, S->start[S->rows]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces RSANE_COARSE in `state` by global numbers, and lays these out on every *stride-th rank. */
static PetscErrorCode NumberCoarse(const RSANESparse *S, RSANEHalo halo, PetscInt *stride, PetscReal state[],
                                   PetscLayout *map)
{
  MPI_Comm    comm = S->rowmap->comm;
  PetscMPIInt rank, size;
  PetscInt    count = 0;
  PetscLayout spread;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  for (PetscInt i = 0; i < S->rows; i++) count += state[i] == RSANE_COARSE;
  PetscCall(PetscLayoutCreateFromSizes(comm, count, PETSC_DECIDE, 1, &spread));
  for (PetscInt i = 0, next = spread->rstart; i < S->rows; i++)
    if (state[i] == RSANE_COARSE) state[i] = (PetscReal)next++;
  PetscCall(RSANESparseShare(S, halo, state));
  /* A rank takes over from at most 8, which bounds its messages. */
  for (PetscInt most = 8 * *stride; *stride < PetscMin(most, size) && spread->N / FEW_ROWS < size / *stride;)
    *stride *= 2;
  count = rank % *stride ? 0 : spread->range[PetscMin(rank + *stride, size)] - spread->rstart;
  PetscCall(PetscLayoutCreateFromSizes(comm, count, spread->N, 1, map));
  PetscCall(PetscLayoutDestroy(&spread));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Q's row is that of the identity at a coarse point, and holds the strong entries towards coarse points at a fine one.
 */
static PetscErrorCode Direct(const RSANESparse *S, const PetscReal state[], const PetscReal lumped[], PetscLayout map,
                             PetscReal anchor[], RSANESparse *Q)
{
  PetscFunctionBegin;
  PetscCall(RSANESparseCreate(S->rowmap, &(RSANESparse){.colmap = map}, S->start[S->rows], Q));
  for (PetscInt i = 0, end = 0; i < S->rows; i++) {
    PetscReal rowsum = lumped[i];

    anchor[i] = 0;
    if (state[i] >= 0) {
      Q->col[end] = (PetscInt)state[i];
      Q->val[end++] = 1;
    } else {
      for (PetscInt e = S->start[i]; e < S->start[i + 1]; e++) {
        Q->col[end] = (PetscInt)state[S->col[e]];
        Q->val[end] = S->val[e];
        end += state[S->col[e]] >= 0;
        rowsum -= S->val[e];
      }
      for (PetscInt e = Q->start[i]; e < end; e++) anchor[i] += Q->val[e];
      anchor[i] += PetscMax(rowsum, 0);
    }
    Q->start[i + 1] = end;
  }
  PetscCall(RSANESparseResize(Q, Q->start[Q->rows]));
  PetscCall(RSANESparseLocalize(Q, Q->start[Q->rows], Q->col));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns S into the matrix that takes Q to the interpolation. Its rows can only shrink, as no coarse one is empty. */
static void Distribute(RSANESparse *S, const PetscReal state[], const PetscReal lumped[], const PetscReal anchor[])
{
  for (PetscInt i = 0, e = 0, end = 0; i < S->rows; i++) {
    if (state[i] >= 0) {
      S->col[end] = i;
      S->val[end++] = 1;
    } else {
      PetscReal diagonal = lumped[i], least = 0;

      for (; e < S->start[i + 1]; e++, end++) {
        const PetscInt  j = S->col[e];
        const PetscReal s = S->val[e], share = s / (s + anchor[j]), fine = state[j] < 0;

        S->col[end] = j;
        S->val[end] = fine * share + (1 - fine) * s;
        diagonal -= fine * share * s;
        least += (1 - fine) * s;
      }
      /* Far from diagonal dominance the equation says little: keep the weights bounded. */
      diagonal = PetscMax(diagonal, least / 2);
      for (PetscInt k = S->start[i]; k < end; k++) S->val[k] /= diagonal;
    }
    e = S->start[i + 1];
    S->start[i + 1] = end;
  }
}

/* Keeps the largest weights of each row, scaled to the same sum. */
static void Truncate(RSANESparse *P, PetscInt weights)
{
  for (PetscInt i = 0, first = 0, end = 0; i < P->rows; i++) {
    const PetscInt last = P->start[i + 1];
    PetscReal      sum = 0, kept = 0, bound = 0;

    for (PetscInt e = first; e < last; e++) sum += P->val[e];
    for (PetscInt k = first; k < PetscMin(last, first + weights); k++) {
      PetscInt  best = k;
      PetscReal weight = P->val[k];

      for (PetscInt e = k + 1; e < last; e++) {
        best = P->val[e] > weight ? e : best;
        weight = PetscMax(weight, P->val[e]);
      }
      if (weight <= bound) break;
      const PetscInt col = P->col[best];

      P->col[best] = P->col[k];
      P->val[best] = P->val[k];
      P->col[end] = col;
      P->val[end++] = weight;
      kept += weight;
      bound = PetscMax(bound, NEGLIGIBLE * weight);
    }
    for (PetscInt e = P->start[i]; e < end; e++) P->val[e] *= sum / kept;
    P->start[i + 1] = end;
    first = last;
  }
}

PetscErrorCode RSANECoarsen(RSANECoarsening *c, const RSANESparse *A, RSANEHalo halo, PetscBool coarse[],
                            RSANESparse *P)
{
  PetscReal  *lumped, *state, *anchor;
  RSANESparse S, Q;
  PetscLayout map;

  PetscFunctionBegin;
  PetscCall(RSANEMalloc(A->rows, &lumped));
  PetscCall(RSANEMalloc(A->own + A->ghosts, &state));
  PetscCall(RSANEMalloc(A->own + A->ghosts, &anchor));
  PetscCall(FindStrong(A, &S, lumped));
  PetscCall(RSANECoarsenSplit(&S, halo, state));
  for (PetscInt i = 0; i < A->rows; i++) coarse[i] = (PetscBool)(state[i] == RSANE_COARSE);
  PetscCall(NumberCoarse(&S, halo, &c->stride, state, &map));
  PetscCall(Direct(&S, state, lumped, map, anchor, &Q));
  PetscCall(RSANESparseShare(&S, halo, anchor));
  Distribute(&S, state, lumped, anchor);
  PetscCall(RSANESparseMultiply(&S, &Q, &c->allowance, P));
  Truncate(P, c->weights);
  PetscCall(RSANESparseResize(P, P->start[P->rows]));
  PetscCall(RSANESparseTrimGhosts(P));
  PetscCall(RSANESparseDestroy(&S));
  PetscCall(RSANESparseDestroy(&Q));
  PetscCall(PetscLayoutDestroy(&map));
  PetscCall(RSANEFree(lumped));
  PetscCall(RSANEFree(state));
  PetscCall(RSANEFree(anchor));
  PetscFunctionReturn(PETSC_SUCCESS);
}
