"""The adapter of the surrogate search, which chooses each point from all that is known or out."""

cimport cython

from ..base.score cimport Score
from ..model.surrogate cimport SurrogateSearch
from .adapter cimport Adapter


@cython.final
cdef class SurrogateAdapter(Adapter):
    cdef SurrogateSearch search

    def __cinit__(self, SurrogateSearch searcher not None):
        self.search, self.needs_all = searcher, True

    cdef bint emit(self) noexcept nogil:
        if not self.search.choose():
            return False
        self.offer(self.search.chosen)
        self.search.send_out(self.point)
        return True

    cdef bint absorb(self, Score score) noexcept nogil:
        self.search.take_back(self.point)
        if not self.is_lost:
            self.insert(score)
        return True

    cdef void insert(self, Score score) noexcept nogil:
        self.search.insert(self.point, score)
