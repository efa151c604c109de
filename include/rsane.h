/* RSANE: zeros of tangent vector fields on Riemannian manifolds.

   Points and tangent vectors are n x p MATDENSE matrices, distributed by rows. An output pointer may be NULL unless it
   returns a new object. A function is collective unless its comment says otherwise. */
#ifndef RSANE_H
#define RSANE_H

#include <rsane/base.h>
#include <rsane/manifold.h>
#include <rsane/solver.h>
#include <rsane/vectors.h>
#include <rsane/problems.h>
#include <rsane/files.h>

#endif
