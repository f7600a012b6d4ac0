"""Times scikit-learn's load_svmlight_file.

Each line of input is a path. The answer, as two float64, is the seconds and a
CRC-32 of the labels, row pointers, columns and values, without explicit zeros.
"""

import sys
import time
import zlib

import numpy as np
from sklearn.datasets import load_svmlight_file


def main() -> None:
    for path in sys.stdin:
        start = time.perf_counter()
        x, y = load_svmlight_file(path.rstrip("\n"), zero_based=False)
        seconds = time.perf_counter() - start
        x.eliminate_zeros()
        parts = [y, x.indptr.astype(np.int64), x.indices.astype(np.int32), x.data]
        checksum = zlib.crc32(b"".join(part.tobytes() for part in parts))
        sys.stdout.buffer.write(np.array([seconds, checksum]).tobytes())
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
