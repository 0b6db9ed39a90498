"""Small matrices as lists of rows, whose entries may be numbers, arrays or PyTensor variables.

Entries meet only arithmetic operators, so a tape can record them. The integer 0 is an empty entry.
"""

from typing import Any

Matrix = list[list[Any]]


def is_empty(entry: Any) -> bool:
    return isinstance(entry, int) and entry == 0


def dot(first: Any, second: Any) -> Any:
    """Over as many entries as the shorter has."""
    pairs = zip(first, second, strict=False)
    terms = [a * b for a, b in pairs if not (is_empty(a) or is_empty(b))]
    return sum(terms[1:], terms[0]) if terms else 0


def transposed(matrix: Matrix) -> Matrix:
    return [list(column) for column in zip(*matrix, strict=True)]


def times(matrix: Matrix, vector: Any) -> list[Any]:
    return [dot(row, vector) for row in matrix]


def product(first: Matrix, second: Matrix) -> Matrix:
    return [times(transposed(second), row) for row in first]


def inverse(lower: Matrix) -> Matrix:
    """Of a lower triangular matrix."""
    found: Matrix = [[0] * len(lower) for _ in lower]
    for i, row in enumerate(lower):
        for j in range(i):
            found[i][j] = -dot(row[:i], [above[j] for above in found]) / row[i]
        found[i][i] = 1 / row[i]
    return found


def conditional_root(root: Matrix, information: Matrix) -> Matrix:
    """The Cholesky factor of (information + Σ⁻¹)⁻¹, where `root` is that of Σ: the covariance of a
    normal vector once data bring that information."""
    size, gained = len(root), product(transposed(root), product(information, root))
    upper: Matrix = [[0] * size for _ in root]  # upper·upperᵀ = 1 + gained
    for j in reversed(range(size)):
        upper[j][j] = (1 + gained[j][j] - dot(upper[j], upper[j])) ** 0.5
        for i in range(j):
            upper[i][j] = (gained[i][j] - dot(upper[i], upper[j])) / upper[j][j]
    return product(root, inverse(transposed(upper)))
