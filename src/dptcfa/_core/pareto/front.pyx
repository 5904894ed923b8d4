"""The archive of points that no other dominates.

With two objectives a member is worth the hypervolume that it alone covers. With more, it is worth
Li, Yang and Liu's (2014) shifted distance: how far the nearest other member is from dominating it.
A full archive drops the least worthy of some members, but never an objective's lowest or highest.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memmove, memset

import numpy as np

from ..base.component cimport State, array_to_row, row_to_array
from ..base.kernels cimport clamp, dp_below, dp_exp, dp_log, dp_mix, padded


cdef double MARGIN = 0.1     # of each range, from the nadir to the hypervolume's reference point
cdef double RESCALING = 1.2  # a change of a range, after which all distances are measured anew


cdef enum:
    N_CANDIDATES = 32  # for being dropped, or for being a neighbour


cdef inline double inverse_of(double length) noexcept nogil:
    return clamp(1 / length, 1e-305, 1e305)


@cython.final
cdef class Front(Component):
    def __cinit__(
        self, Space space not None, Loss loss not None, Py_ssize_t capacity, double closeness
    ):
        cdef Py_ssize_t i
        if not (loss.has_objectives and capacity > 2 * MOST_OBJECTIVES):
            raise ValueError("a front needs objectives, and room for the ends of each")
        self.space, self.loss, self.capacity, self.room = space, loss, capacity, capacity + 1
        self.closeness = closeness
        self.values = self.new_reals((MOST_OBJECTIVES + 4) * self.room)
        self.gaps = self.column(MOST_OBJECTIVES)
        self.failures, self.work = self.gaps + self.room, self.gaps + 2 * self.room
        self.row_length = space.box.stride + padded(space.dim + 1)
        self.rows = self.new_reals(self.room * self.row_length)
        self.slots = self.new_indices(self.room)
        for i in range(self.room):
            self.slots[i] = i

    cdef int describe(self, State state) except -1:
        cdef Py_ssize_t i, k = self.loss.n_residuals, n_used = 0
        state.count("size", &self.size, self.capacity if k else 0)
        state.count("n_added", &self.n_added)
        state.indices("slots", self.slots, self.room, self.room)
        for i in range(self.size):
            n_used = max(n_used, self.slots[i] + 1)
        for i in range(k):
            state.reals(f"values{i}", self.column(i), self.size)
        state.reals("gaps", self.gaps, self.size)
        state.reals("rows", self.rows, n_used * self.row_length)
        state.reals("failures", self.failures, n_used)
        state.reals("scales", self.scales, k)
        for i in range(self.size if state.is_restoring else 0):
            self.space.box.clip(self.point(i), 1)
        state.reals("ideal", self.ideal, k)
        state.reals("nadir", self.nadir, k)
        state.indices("ends", self.ends, 2 * k, max(self.size, 1))
        return 0

    cdef double add(
        self, const double* point, const double* x, const double* values, double maxcv
    ) noexcept nogil:
        cdef Py_ssize_t i, rank, k = self.loss.n_residuals
        cdef double gain = 0
        for i in range(k if self.size == 1 else 0):  # which has no range, so any other point serves
            if self.scales[i] == 0 and values[i] != self.ideal[i]:
                self.scales[i] = inverse_of(fabs(values[i] - self.ideal[i]))
        with self.lock:
            if k == 2:
                rank = self.insert_sorted(values, &gain)
            else:
                rank = self.insert_spaced(values, &gain)
            if rank >= 0:
                for i in range(k):
                    self.column(i)[rank] = values[i]
                memcpy(self.point(rank), point, self.space.box.dim * sizeof(double))
                memcpy(self.x(rank), x, self.space.dim * sizeof(double))
                self.x(rank)[self.space.dim] = maxcv
                self.n_added += 1
                self.failures[self.slots[rank]] *= gain == 0
                self.find_ends()
                rank = self.twin_of(rank)
                if rank >= 0 or self.size > self.capacity:
                    self.remove(rank if rank >= 0 else self.least_useful())
                    self.find_ends()
        return gain if 0 <= gain < 1 else 1

    cdef void move(self, Py_ssize_t to, Py_ssize_t start, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.loss.n_residuals):
            memmove(self.column(i) + to, self.column(i) + start, count * sizeof(double))
        if self.loss.n_residuals > 2:
            memmove(self.gaps + to, self.gaps + start, count * sizeof(double))
        memmove(self.slots + to, self.slots + start, count * sizeof(Py_ssize_t))

    cdef void remove(self, Py_ssize_t rank) noexcept nogil:
        cdef Py_ssize_t slot = self.slots[rank]
        self.size -= 1
        if self.loss.n_residuals == 2:
            self.move(rank, rank + 1, self.size - rank)
        else:
            self.move(rank, self.size, 1)
        self.slots[self.size] = slot

    cdef Py_ssize_t insert_sorted(self, const double* values, double* gain) noexcept nogil:
        """Return the newcomer's rank, or -1. One that ties takes the place, to cross plateaus."""
        cdef const double* first = self.column(0)
        cdef const double* second = self.column(1)
        cdef double a = values[0], b = values[1]
        cdef Py_ssize_t half, slot, rank = 0, count = self.size
        while count:
            half = count // 2
            if first[rank + half] < a:
                rank, count = rank + half + 1, count - half - 1
            else:
                count = half
        if rank and second[rank - 1] <= b:
            return -1
        if rank < self.size and first[rank] == a and second[rank] < b:
            return -1
        # The steps of the area that it adds, in units of the ranges.
        cdef double height = (max(self.nadir[1], b) - b) * self.scales[1] + MARGIN
        if rank:
            height = (second[rank - 1] - b) * self.scales[1]
        cdef double left = a
        cdef Py_ssize_t end = rank
        while end < self.size and second[end] >= b:
            gain[0] += (first[end] - left) * self.scales[0] * height
            left, height = first[end], (second[end] - b) * self.scales[1]
            end += 1
        if end < self.size:
            gain[0] += (first[end] - left) * self.scales[0] * height
        else:
            gain[0] += ((max(self.nadir[0], a) - left) * self.scales[0] + MARGIN) * height
        if end == rank:
            slot = self.slots[self.size]
            self.move(rank + 1, rank, self.size - rank)
            self.slots[rank], self.size = slot, self.size + 1
        while end > rank + 1:
            end -= 1
            self.remove(end)
        return rank

    cdef void measure_from(self, const double* values) noexcept nogil:
        """Sum, for each member, the squares by which it is worse and by which it is better."""
        cdef Py_ssize_t i, rank, n = self.size
        cdef double* worse = self.work
        cdef double* better = self.work + self.room
        cdef const double* column
        cdef double step, above, value, scale
        memset(worse, 0, n * sizeof(double))
        memset(better, 0, n * sizeof(double))
        for i in range(self.loss.n_residuals):
            column, value, scale = self.column(i), values[i], self.scales[i]
            for rank in range(n):
                step = (column[rank] - value) * scale
                above = 0.5 * (step + fabs(step))
                worse[rank] += above * above
                better[rank] += (step - above) * (step - above)

    cdef void renew_gap(self, Py_ssize_t rank) noexcept nogil:
        cdef double[MOST_OBJECTIVES] values
        cdef Py_ssize_t i
        cdef double least = INFINITY
        for i in range(self.loss.n_residuals):
            values[i] = self.column(i)[rank]
        self.measure_from(values)
        self.work[rank] = INFINITY
        for i in range(self.size):
            least = self.work[i] if self.work[i] < least else least
        self.gaps[rank] = least

    cdef Py_ssize_t insert_spaced(self, const double* values, double* gain) noexcept nogil:
        """As `insert_sorted`. Dominance goes by the values themselves, since squares underflow."""
        cdef Py_ssize_t i, rank, k = self.loss.n_residuals
        cdef double* better = self.work + self.room
        cdef double least = INFINITY
        cdef bint is_below, is_above
        if self.size:  # its nearest may have gone
            self.renew_gap(self.n_added % self.size)
        self.measure_from(values)
        for rank in range(self.size - 1, -1, -1):
            least = self.work[rank] if self.work[rank] < least else least
            if not (self.work[rank] > 0 and better[rank] > 0):
                is_below = is_above = False
                for i in range(k):
                    is_below |= values[i] < self.column(i)[rank]
                    is_above |= values[i] > self.column(i)[rank]
                if is_above and not is_below:  # so it has dominated none
                    return -1
                if not is_above:
                    self.remove(rank)
                    better[rank] = better[self.size]
        for rank in range(self.size):
            self.gaps[rank] = better[rank] if better[rank] < self.gaps[rank] else self.gaps[rank]
        self.gaps[self.size], least = least, sqrt(least)
        # The volume gained is about that distance times the area that falls to one member.
        cdef double width = least + dp_exp(-dp_log(self.size + 1) / (k - 1))
        gain[0] = least * width * width
        self.size += 1
        return self.size - 1

    cdef double worth(self, Py_ssize_t rank) noexcept nogil:
        if self.loss.n_residuals > 2:
            return self.gaps[rank]
        cdef double width = MARGIN, height = MARGIN
        if rank + 1 < self.size:
            width = (self.column(0)[rank + 1] - self.column(0)[rank]) * self.scales[0]
        if rank > 0:
            height = (self.column(1)[rank - 1] - self.column(1)[rank]) * self.scales[1]
        return width * height

    cdef bint is_end(self, Py_ssize_t rank) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(2 * self.loss.n_residuals):
            if self.ends[i] == rank:
                return True
        return False

    cdef double squared_distance(self, Py_ssize_t one, Py_ssize_t other) noexcept nogil:
        cdef Py_ssize_t i
        cdef double step, square = 0
        for i in range(self.loss.n_residuals):
            step = (self.column(i)[other] - self.column(i)[one]) * self.scales[i]
            square += step * step
        return square

    cdef Py_ssize_t twin_of(self, Py_ssize_t rank) noexcept nogil:
        """If another member is all but the same, return the one to drop, and else -1.

        A descent's differences would otherwise crowd out all true neighbours.
        """
        cdef Py_ssize_t other, first = max(rank - 1, 0), end = min(rank + 2, self.size)
        cdef double near = (self.closeness / self.size) * (self.closeness / self.size)
        if self.loss.n_residuals > 2:
            near *= self.size
            first, end = 0, self.size if self.gaps[rank] < near else 0
        for other in range(first, end):
            if other != rank and self.squared_distance(rank, other) < near:
                if self.is_end(rank) or self.worth(other) < self.worth(rank):
                    if not self.is_end(other):
                        return other
                if not self.is_end(rank):
                    return rank
        return -1

    cdef Py_ssize_t least_useful(self) noexcept nogil:
        """Among some that are drawn. A gap may be out of date, so the choice is measured again."""
        cdef Py_ssize_t i, rank, chosen = -1, k = self.loss.n_residuals
        cdef Py_ssize_t start = dp_below(dp_mix(self.n_added), self.size)
        cdef Py_ssize_t step = max(self.size // N_CANDIDATES, 1)
        for _round in range(1 if k == 2 else 2):
            if chosen >= 0:
                self.renew_gap(chosen)
            for i in range(min(self.size, N_CANDIDATES)):
                rank = (start + i * step) % self.size
                if (chosen < 0 or self.worth(rank) < self.worth(chosen)) and not self.is_end(rank):
                    chosen = rank
        return chosen

    cdef void find_ends(self) noexcept nogil:
        cdef Py_ssize_t i, rank, low, high, last = self.size - 1, k = self.loss.n_residuals
        cdef const double* column
        cdef double scale
        cdef bint has_rescaled = False
        for i in range(k):
            column = self.column(i)
            low, high = last * (i == 1), last * (i != 1)
            for rank in range(self.size if k > 2 else 0):
                if column[rank] < column[low]:
                    low = rank
                if column[rank] > column[high]:
                    high = rank
            self.ends[2 * i], self.ends[2 * i + 1] = low, high
            self.ideal[i], self.nadir[i] = column[low], column[high]
            if self.nadir[i] > self.ideal[i]:
                scale = inverse_of(self.nadir[i] - self.ideal[i])
                if k == 2 or not 1 / RESCALING < scale / self.scales[i] < RESCALING:
                    self.scales[i], has_rescaled = scale, True
        for rank in range(self.size if has_rescaled and k > 2 else 0):
            self.renew_gap(rank)

    cdef Py_ssize_t neighbour(self, Py_ssize_t rank, double radius, Stream stream) noexcept nogil:
        cdef Py_ssize_t other, nearest = 0, reach = <Py_ssize_t> clamp(radius, 1, self.size)
        cdef Py_ssize_t low = max(rank - reach, 0), high = min(rank + reach, self.size - 1)
        cdef double square, least = INFINITY
        if self.loss.n_residuals == 2:
            return low + stream.other_than(rank - low, high - low + 1)
        for _try in range(min(self.size // reach, 2 * N_CANDIDATES)):
            other = stream.other_than(rank, self.size)
            square = self.squared_distance(rank, other)
            if not square >= least:
                nearest, least = other, square
        return nearest

    def members(self):
        """Return their x, values and maxcv, in the order of the first objective.

        Any thread may call this.
        """
        cdef Py_ssize_t i, rank, n, dim = self.space.dim, k = self.loss.n_residuals
        cdef Py_ssize_t most = min(self.size + 1, self.capacity), width = dim + 1 + k
        cdef Component owner = Component()
        cdef double* table
        while True:
            table = owner.new_reals(most * width)
            with self.lock:
                n = self.size
                for rank in range(min(n, most)):
                    memcpy(table + rank * width, self.x(rank), (dim + 1) * sizeof(double))
                    for i in range(k):
                        table[rank * width + dim + 1 + i] = self.column(i)[rank]
            if n <= most and k == self.loss.n_residuals:
                break
            most, k = self.capacity, self.loss.n_residuals
            width = dim + 1 + k
        rows = row_to_array(table, n * width).reshape(n, width)
        if k > 2:
            rows = rows[np.lexsort(rows[:, :dim:-1].T)]
        return rows[:, :dim].copy(), rows[:, dim + 1:].copy(), rows[:, dim].copy()

    def ranges(self):
        """Return the ideal point, and the factors that scale each objective to a range near 1."""
        cdef Py_ssize_t k = self.loss.n_residuals
        scales = row_to_array(self.scales, k)
        scales[scales == 0] = 1
        return row_to_array(self.ideal, k), scales

    def farthest_out(self):
        """As the gate's, for all members."""
        cdef Py_ssize_t j, rank, farthest = 0
        cdef double beyond, distance = 0
        for rank in range(self.size):
            for j in range(self.space.box.dim):
                beyond = self.space.box.beyond_sampling(j, self.point(rank)[j])
                if beyond > distance:
                    distance, farthest = beyond, j
        return distance, farthest

    def learn(self, points, xs, values, maxcvs):
        """Take feasible points that have been evaluated before."""
        cdef Component owner = Component()
        cdef double* row = owner.new_reals(self.row_length + MOST_OBJECTIVES)
        cdef double* x = row + self.space.box.stride
        for i in range(len(xs)):
            array_to_row(points[i], row, self.space.box.dim)
            array_to_row(xs[i], x, self.space.dim)
            array_to_row(values[i], row + self.row_length, self.loss.n_residuals)
            self.space.box.clip(row, 1)
            self.add(row, x, row + self.row_length, maxcvs[i])
