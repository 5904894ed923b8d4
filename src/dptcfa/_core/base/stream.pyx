"""Random numbers. Each searcher has its own stream, so their order of work changes no draw."""

cimport cython

from .component cimport State
from .kernels cimport DP_LANES, dp_mix


def seed_key(seed):
    """Fold a non-negative integer of any size into 64 well-mixed bits."""
    cdef uint64_t key = 0x243F6A8885A308D3ULL
    while True:
        key = dp_mix(key ^ <uint64_t> (seed & 0xFFFFFFFFFFFFFFFF))
        seed >>= 64
        if seed <= 0:
            return key


@cython.final
cdef class Stream(Component):
    def __cinit__(self, uint64_t key):
        cdef int word, lane
        self.counter = key
        for word in range(4):
            for lane in range(DP_LANES):
                self.lanes.word[word][lane] = dp_next(&self.counter)

    cdef int describe(self, State state) except -1:
        state.words("lanes", &self.lanes.word[0][0], 4 * DP_LANES)
        return state.words("counter", &self.counter)

    def spawn(self):
        """Return a new stream, independent of this one."""
        return Stream(dp_next(&self.counter))

    def uniform(self):
        """Return a number in (0, 1)."""
        return self.unit()
