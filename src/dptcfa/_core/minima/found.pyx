"""The distinct minima that a run has found. They outlast its searchers."""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy, memmove

from ..base.component cimport State, array_to_row, rows_to_array


@cython.final
cdef class Minima(Component):
    def __cinit__(self, Py_ssize_t dim, Py_ssize_t n_wanted, Py_ssize_t capacity):
        if not (dim >= 0 and 0 < n_wanted < capacity):
            raise ValueError(f"{capacity} rows cannot hold {n_wanted} minima")
        self.dim, self.width = dim, N_COLUMNS + dim
        self.n_wanted, self.capacity, self.limit = n_wanted, capacity, INFINITY
        self.rows = self.new_reals(capacity * self.width)

    cdef int describe(self, State state) except -1:
        state.count("n_rows", &self.n_rows, self.capacity)
        state.reals("rows", self.rows, self.n_rows * self.width)
        state.count("n_groups", &self.n_groups)
        state.count("grown_at", &self.grown_at)
        if state.is_restoring:
            self.count_heads()
        return 0

    cdef void count_heads(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double lowest = INFINITY
        self.n_heads, self.n_lowest, self.limit = 0, 0, INFINITY
        self.n_changes += 1
        for i in range(self.n_rows):
            if self.row(i)[ROLE] == HEAD:
                lowest = min(lowest, self.row(i)[VALUE])
                self.n_lowest += self.row(i)[VALUE] <= lowest + self.row(i)[ACCURACY]
                self.n_heads += 1
                if self.n_heads == self.n_wanted:
                    self.limit = self.row(i)[VALUE] - self.row(i)[ACCURACY]

    cdef bint make_room(self, double value, Py_ssize_t role) noexcept nogil:
        """Drop the highest row that is not a wanted minimum, unless the new one is worth less."""
        cdef Py_ssize_t i = self.n_rows - 1
        if self.n_rows < self.capacity:
            return True
        while i > 0 and self.row(i)[ROLE] == HEAD and self.n_heads <= self.n_wanted:
            i -= 1
        if role == MARKER and value >= self.row(i)[VALUE]:
            return False
        cdef bint was_confirmed = self.row(i)[ROLE] != MARKER
        self.n_rows -= 1
        memmove(self.row(i), self.row(i + 1), (self.n_rows - i) * self.width * sizeof(double))
        if was_confirmed:
            self.count_heads()
        return True

    cdef void add(
        self, const double* point, double value, double accuracy, bint is_flat, double group,
        Py_ssize_t role, Py_ssize_t n_tried
    ) noexcept nogil:
        if not self.make_room(value, role):
            return
        cdef Py_ssize_t i = self.n_rows
        while i > 0 and self.row(i - 1)[VALUE] > value:
            i -= 1
        memmove(self.row(i + 1), self.row(i), (self.n_rows - i) * self.width * sizeof(double))
        self.n_rows += 1
        cdef double* row = self.row(i)
        memcpy(self.point(i), point, self.dim * sizeof(double))
        row[VALUE], row[ACCURACY], row[IS_FLAT] = value, accuracy, is_flat
        row[GROUP], row[ROLE] = group, role
        if group >= 0:
            self.merge(group, group)
            return
        row[GROUP] = self.n_groups
        self.n_groups += 1
        if role == HEAD:
            self.grown_at = n_tried if value < self.limit else self.grown_at
            self.count_heads()

    cdef void merge(self, double group, double into) noexcept nogil:
        """A few probes may miss the noise, so all rows take the worst accuracy among them."""
        cdef Py_ssize_t i, role = HEAD
        cdef double accuracy = 0
        cdef double* row
        for i in range(self.n_rows):
            row = self.row(i)
            if row[ROLE] != MARKER and (row[GROUP] == group or row[GROUP] == into):
                row[GROUP], row[ROLE], role = into, role, MEMBER
                accuracy = max(accuracy, row[ACCURACY])
        for i in range(self.n_rows):
            if self.row(i)[GROUP] == into:
                self.row(i)[ACCURACY] = accuracy
        self.count_heads()

    cdef void demote(self, double group) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_rows):
            if self.row(i)[GROUP] == group:
                self.row(i)[ROLE] = MARKER
        self.count_heads()

    def confirmed(self):
        """Return points, values, accuracies, flatness and groups, lowest first."""
        table = rows_to_array(self.rows, self.n_rows, self.width, self.width)
        table = table[table[:, ROLE] != MARKER]
        return table[:, N_COLUMNS:], *table[:, :ROLE].T

    def learn(self, points, values, accuracies, are_flat, groups, Py_ssize_t n_tried):
        """Take what `confirmed` gave, in place of all that it holds."""
        cdef Component owner = Component()
        cdef double* point = owner.new_reals(self.dim)
        self.n_rows, numbers = 0, {}
        self.count_heads()
        for i, group in enumerate(groups):
            array_to_row(points[i], point, self.dim)
            number = numbers.get(group, -1)
            numbers.setdefault(group, self.n_groups)
            self.add(point, values[i], accuracies[i], are_flat[i] != 0, number, HEAD, n_tried)
