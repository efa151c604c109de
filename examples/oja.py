"""Principal components by Oja's flow, X' = CX - X(X'CX), on the Stiefel manifold."""

import numpy as np
import rsane

data = np.random.default_rng(0).standard_normal((500, 60)) / np.arange(1, 61)
C = np.cov(data.T)

# The field is minus the flow, and so the gradient of the energy, which picks the leading components from all zeros.
result = rsane.solve(rsane.Stiefel(60, 4), lambda X: X @ (X.T @ C @ X) - C @ X,
                     energy=lambda X: -float(np.vdot(X, C @ X)) / 2, tol=1e-8)

variance, exact = -2 * result.energy, np.linalg.eigvalsh(C)[-4:].sum()
correct = result.converged and abs(variance - exact) < 1e-10
print(f"4 components hold a variance of {variance:.6f} (exact {exact:.6f}): {'correct' if correct else 'WRONG'}")
raise SystemExit(not correct)
