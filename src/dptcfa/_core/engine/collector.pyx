"""A collector sees the vector of every evaluation, whichever searcher has proposed the point."""


cdef class Collector(Component):
    def __cinit__(self, Py_ssize_t width, *_args):
        self.width, self.vector = width, self.new_reals(width)

    cdef Score collect(self, const Record* record, Score score, Py_ssize_t track) noexcept nogil:
        return score
