"""The random number generators of a run, all made from its seed."""

from __future__ import annotations

import functools
import hashlib
import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.typing import NDArray

Words: TypeAlias = NDArray[np.uint32]

# With fewer seeds than this, hashing them together costs more than it saves.
FEWEST_TOGETHER = 20
# The constants of O'Neill's seed_seq_fe, the hash behind numpy's SeedSequence, which numpy keeps fixed.
_INTO_POOL = 0x43B0D7E5, 0x931E8875
_OUT_OF_POOL = 0x8B51F9DD, 0x58F38DED
_MIX = np.uint32(0xCA01F9DD), np.uint32(0x4973F715)
_POOL_WORDS = 4


class Streams(dict[str, np.random.Generator]):
    """`streams["arrivals"]` is a Generator for that purpose alone, made from the run's seed and the name."""

    def __init__(self, seed: int) -> None:
        super().__init__()
        self.seed = seed

    def __missing__(self, purpose: str) -> np.random.Generator:
        digest = hashlib.blake2b(f"{self.seed}:{purpose}".encode(), digest_size=16).digest()
        return self.setdefault(purpose, np.random.default_rng(int.from_bytes(digest, "little")))

    def __bool__(self) -> bool:
        # It is empty until used, and `streams or fallback` must not throw it away.
        return True


@contextmanager
def global_generators_kept() -> Iterator[None]:
    """Put the caller's `random` and `numpy.random` states back afterwards."""
    python_state, numpy_state = random.getstate(), np.random.get_state(legacy=False)
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)


def generators(seeds: Sequence[int]) -> Iterator[np.random.Generator]:
    """`default_rng(seed)` for each seed below 2^32, bit for bit, at a quarter of the cost.

    Most of that cost is hashing the seed, which for a fast model is a third of a whole run's. Here all the
    seeds are hashed at once.
    """
    if len(seeds) < FEWEST_TOGETHER:
        return map(np.random.default_rng, seeds)
    hashed: Iterator[Any] = map(_HashedSeed, seeds, _pcg_states(seeds))
    return map(np.random.Generator, map(np.random.PCG64, hashed))


def _hasher(constant: int, multiplier: int) -> Callable[[Words], Words]:
    def hashed(words: Words) -> Words:
        nonlocal constant
        before, constant = constant, constant * multiplier % 2**32
        return _folded((words ^ np.uint32(before)) * np.uint32(constant))

    return hashed


def _folded(words: Words) -> Words:
    return words ^ (words >> np.uint32(16))


def _pcg_states(seeds: Sequence[int]) -> NDArray[np.uint64]:
    """A row a seed, of `SeedSequence(seed).generate_state(4, np.uint64)`."""
    entropy = np.zeros((_POOL_WORDS, len(seeds)), dtype=np.uint32)
    entropy[0] = seeds
    hashed = _hasher(*_INTO_POOL)
    pool = [hashed(words) for words in entropy]
    for source in range(_POOL_WORDS):
        for target in range(_POOL_WORDS):
            if target != source:
                pool[target] = _folded(_MIX[0] * pool[target] - _MIX[1] * hashed(pool[source]))
    drawn = _hasher(*_OUT_OF_POOL)
    return np.column_stack([drawn(words) for words in 2 * pool]).astype("<u4").view("<u8").astype(np.uint64)


class _HashedSeed(ISpawnableSeedSequence):
    """Gives its first state ready made, and is `SeedSequence(seed)` for everything after that."""

    def __init__(self, seed: int, state: NDArray[np.uint64]) -> None:
        self._seed, self._states = seed, [state]

    @functools.cached_property
    def _sequence(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(self._seed)

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return self._states.pop() if self._states else self._sequence.generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        return self._sequence.spawn(n_children)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._sequence, name)

    def __reduce__(self) -> Any:
        return self._sequence.__reduce__()
