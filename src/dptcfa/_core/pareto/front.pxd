cimport cython

from ..base.box cimport Space
from ..base.component cimport Component
from ..base.stream cimport Stream
from ..objectives.residuals cimport MOST_OBJECTIVES, Loss


# A member has a rank, which changes as others come and go, and a slot, which does not. With two
# objectives the ranks follow the first.
@cython.final
cdef class Front(Component):
    cdef readonly Space space
    cdef readonly Loss loss          # it knows the number of objectives, after the first evaluation
    cdef readonly Py_ssize_t size, capacity
    cdef Py_ssize_t room             # one more, for a newcomer
    cdef double closeness            # as a share of the even spacing, within which two are twins
    cdef cython.pymutex lock         # other threads may ask for the members

    cdef double* values              # a row for each objective, by rank
    cdef double* gaps                # by rank: at most the squared shifted distance to the nearest
    cdef Py_ssize_t* slots           # by rank, and then the free ones
    cdef double* rows                # by slot: the point in the box, the user's x, and maxcv
    cdef Py_ssize_t row_length
    cdef double* failures            # by slot: the moves from there that have gained nothing
    cdef double* work                # two rows by rank

    cdef double[MOST_OBJECTIVES] ideal, nadir
    cdef double[MOST_OBJECTIVES] scales  # 1 over each range; over the last one, if that is 0
    cdef Py_ssize_t[2 * MOST_OBJECTIVES] ends  # the ranks of each objective's lowest and highest
    cdef Py_ssize_t n_added

    # Takes a feasible point with finite values. Returns its gain, from 0 to 1.
    cdef double add(
        self, const double* point, const double* x, const double* values, double maxcv
    ) noexcept nogil
    # How much the front owes to a member.
    cdef double worth(self, Py_ssize_t rank) noexcept nogil
    # A random member among about so many nearest. There must be two members.
    cdef Py_ssize_t neighbour(self, Py_ssize_t rank, double radius, Stream stream) noexcept nogil

    cdef Py_ssize_t insert_sorted(self, const double* values, double* gain) noexcept nogil
    cdef Py_ssize_t insert_spaced(self, const double* values, double* gain) noexcept nogil
    cdef void measure_from(self, const double* values) noexcept nogil
    cdef void renew_gap(self, Py_ssize_t rank) noexcept nogil
    cdef void move(self, Py_ssize_t to, Py_ssize_t start, Py_ssize_t count) noexcept nogil
    cdef void remove(self, Py_ssize_t rank) noexcept nogil
    cdef bint is_end(self, Py_ssize_t rank) noexcept nogil
    cdef double squared_distance(self, Py_ssize_t one, Py_ssize_t other) noexcept nogil
    cdef Py_ssize_t twin_of(self, Py_ssize_t rank) noexcept nogil
    cdef Py_ssize_t least_useful(self) noexcept nogil
    cdef void find_ends(self) noexcept nogil

    cdef inline double* column(self, Py_ssize_t objective) noexcept nogil:
        return self.values + objective * self.room

    cdef inline double* point(self, Py_ssize_t rank) noexcept nogil:
        return self.rows + self.slots[rank] * self.row_length

    cdef inline double* x(self, Py_ssize_t rank) noexcept nogil:
        return self.point(rank) + self.space.box.stride
