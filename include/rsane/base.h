/* The version and the package. Include <rsane.h>, not this file. */
#ifndef RSANE_BASE_H
#define RSANE_BASE_H

#include <petscksp.h>

#define RSANE_VERSION_MAJOR 0
#define RSANE_VERSION_MINOR 1
#define RSANE_VERSION_PATCH 0

#if defined(__cplusplus)
#define RSANE_EXTERN extern "C" __attribute__((visibility("default")))
#else
#define RSANE_EXTERN extern __attribute__((visibility("default")))
#endif

/* Types of PC for a symmetric positive definite matrix, in any KSP: classical algebraic multigrid, smoothed
 * aggregation, sparse Cholesky and a polynomial. */
#define PCRSANEAMG "rsane_amg"
#define PCRSANEAGGREGATION "rsane_aggregation"
#define PCRSANECHOLESKY "rsane_cholesky"
#define PCRSANECHEBYSHEV "rsane_chebyshev"

/*@ RSANEGetVersion - Gives the version of the library that is running. Not collective. @*/
RSANE_EXTERN PetscErrorCode RSANEGetVersion(PetscInt *major, PetscInt *minor, PetscInt *patch);

/*@ RSANEInitializePackage - Registers the classes, types, PC types and log events. Not collective.

   Creating an object does this, and PetscFinalize() undoes it. @*/
RSANE_EXTERN PetscErrorCode RSANEInitializePackage(void);

#endif
