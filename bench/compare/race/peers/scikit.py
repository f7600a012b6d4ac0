"""Times scikit-learn's LogisticRegression.fit for the race.

It takes the same problem file and the same requests as liblinear.c. A solver's
name may end in "/dense", to fit a dense array.
"""

import functools
import sys
import time
import warnings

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


def main() -> None:
    warnings.simplefilter("ignore")
    x, y = load(sys.argv[1])
    dense = functools.cache(x.toarray)
    for request in sys.stdin:
        name, c, tol = request.split()
        solver, _, layout = name.partition("/")
        rounds = 100_000 if solver == "lbfgs" else 1000  # a thousand of the others take many seconds
        model = LogisticRegression(
            C=float(c), tol=float(tol), solver=solver, fit_intercept=False, max_iter=rounds, random_state=1
        )
        rows = dense() if layout else x
        start = time.perf_counter()
        model.fit(rows, y)
        seconds = time.perf_counter() - start
        sys.stdout.buffer.write(np.append(seconds, model.coef_).tobytes())
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
