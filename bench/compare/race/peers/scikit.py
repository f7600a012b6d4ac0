"""Times the fit of scikit-learn's LogisticRegression, or of glum's estimator, for the race.

It takes the same problem file and the same requests as liblinear.c. A second
argument "l1" asks for that penalty, and a third names a file of offsets, for glum.
A solver is "glum" or one of scikit-learn's, and its name may end in "/dense", to
fit a dense array.
"""

import functools
import sys
import time
import warnings
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from sklearn.linear_model import LogisticRegression


def load(path: str) -> tuple[csr_matrix, np.ndarray]:
    with open(path, "rb") as f:
        rows, cols, entries = np.fromfile(f, np.int64, 3)
        ptr = np.fromfile(f, np.int64, rows + 1).astype(np.int32)
        labels = np.fromfile(f, np.float64, rows)
        val = np.fromfile(f, np.float64, entries)
        idx = np.fromfile(f, np.int32, entries)
    return csr_matrix((val, idx, ptr), shape=(rows, cols)), labels


def scikit(solver: str, c: float, tol: float, l1: bool) -> Any:
    rounds = 100_000 if solver == "lbfgs" else 1000  # a thousand of the others take many seconds
    model = LogisticRegression(C=c, tol=tol, solver=solver, fit_intercept=False, max_iter=rounds, random_state=1)
    if l1 and model.l1_ratio is None:  # before scikit-learn 1.8
        model.set_params(penalty="l1")
    elif l1:
        model.set_params(l1_ratio=1)
    return model


def glum(alpha: float, tol: float, l1: bool) -> Any:
    from glum import GeneralizedLinearRegressor  # most Pythons lack it

    return GeneralizedLinearRegressor(
        family="binomial", alpha=alpha, l1_ratio=float(l1), gradient_tol=tol, fit_intercept=False, max_iter=1000
    )


def main() -> None:
    warnings.simplefilter("ignore")
    x, labels = load(sys.argv[1])
    l1 = sys.argv[2:3] == ["l1"]
    extras = {"offset": np.fromfile(path) for path in sys.argv[3:]}
    dense, by_columns = functools.cache(x.toarray), functools.cache(x.tocsc)
    for request in sys.stdin:
        name, c, tol = request.split()
        solver, _, layout = name.partition("/")
        if solver == "glum":  # it wants columns, and labels of 0 and 1
            model = glum(1 / (float(c) * len(labels)), float(tol), l1)
            rows, y = dense("F") if layout else by_columns(), (labels + 1) / 2
        else:
            model = scikit(solver, float(c), float(tol), l1)
            rows, y = dense() if layout else x, labels
        start = time.perf_counter()
        model.fit(rows, y, **extras)
        seconds = time.perf_counter() - start
        sys.stdout.buffer.write(np.append(seconds, model.coef_).tobytes())
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
