"""Hadamard matrices, by Paley's two constructions and Sylvester's doubling."""

from __future__ import annotations

import math

import numpy as np

from simreg.factors import Matrix

_SYLVESTER = np.array([[1.0, 1.0], [1.0, -1.0]])


def hadamard(order: int) -> Matrix | None:
    """A square matrix of 1 and -1 with orthogonal columns; None if these constructions give none."""
    if order == 1:
        return np.ones((1, 1))
    if order % 4 == 0:
        if (skew := _conference(order - 1)) is not None:
            return skew + np.eye(order)
        if order % 8 == 4 and (symmetric := _conference(order // 2 - 1)) is not None:
            diagonal = np.kron(np.eye(order // 2), [[1, -1], [-1, -1]])
            return np.asarray(np.kron(symmetric, _SYLVESTER) + diagonal, dtype=float)
    half = hadamard(order // 2) if order % 2 == 0 else None
    return None if half is None else np.asarray(np.kron(_SYLVESTER, half), dtype=float)


def _is_prime(number: int) -> bool:
    return number > 1 and all(number % divisor for divisor in range(2, math.isqrt(number) + 1))


def _conference(size: int) -> Matrix | None:
    """The quadratic character of a - b over a field of `size` elements, a prime or its square, bordered."""
    prime = size if _is_prime(size) else math.isqrt(size)
    if not _is_prime(prime) or size not in (prime, prime**2):
        return None
    character = np.full(prime, -1.0)
    character[np.arange(prime) ** 2 % prime] = 1
    character[0] = 0
    high, low = (part[:, None] - part for part in np.divmod(np.arange(size), prime))
    # With n no square, low + high * sqrt(n) is a square just if its norm is one in the prime field.
    core = character[(low if size == prime else low**2 - character.argmin() * high**2) % prime]
    border = np.full((size, 1), 1.0 if size % 4 == 1 else -1.0)
    return np.block([[np.zeros((1, 1)), np.ones((1, size))], [border, core]])
