"""How sure it is that a fit's local minimum is the lowest, from the residuals there.

One wide probe of each variable gives the length L over which it acts linearly. Then |J| L is the
size of the term that it controls, such as a peak. Another minimum must give up a term, and can gain
at most the residuals. So it is unlikely if every term, less what the other variables can make up
for, is large beside them. This is the relative curvature of Bates and Watts (1980).

A lower minimum is out of the question if the residuals also look like noise. No test here depends
on the order of the data or on units. The thresholds come from the local minima of drawn peaks,
waves, decays, steps and ratios, with and without a term that the model lacks.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from ..base.component cimport State
from ..base.kernels cimport dp_mix, dp_unit
from ..base.score cimport sort_by_score
from ..base.stream cimport choose
from ..objectives.residuals cimport ARCTAN, CAUCHY


cdef double LEAST_INDEPENDENCE = 1e-4  # the share of a column that the others do not span
cdef double SIGNIFICANT = 8, LIKELY = 4  # sizes of a term's own part, in deviations of the noise
cdef double DOMINANT = 1.5               # the same, in lengths of the residuals
cdef double LEAST_WEIGHT = 0.6           # the mean, under a robust loss
cdef double SMOOTH = 0.4                 # a correlation of rows
# Statistics that are about standard normal for noise.
cdef double MOST_CORRELATION = 2.5, MOST_LACK_OF_FIT = 3.5

cdef enum:
    WINDOW = 6           # rows on each side, among which a neighbour is sought
    RING = 8             # more than that
    MOST_SAMPLED = 2000  # rows, on average
    LEAST_FREEDOM = 15   # degrees, for a pattern to show


@cython.final
cdef class Evidence(Component):
    def __cinit__(self, Box box not None, LinearModel tangent not None):
        self.box, self.tangent = box, tangent
        self.steps = self.new_reals(4 * box.stride)
        self.lengths = self.steps + box.stride
        self.work = self.lengths + box.stride
        self.room = min(tangent.loss.n_residuals, 2 * MOST_SAMPLED)
        self.keys = <Score*> self.allocate(self.room, sizeof(Score))
        self.rows = self.new_indices(3 * self.room)
        self.ring = self.new_reals(RING * box.stride + self.room)
        self.least_distances = self.ring + RING * box.stride

    cdef int describe(self, State state) except -1:
        state.reals("rows", self.steps, 2 * self.box.stride)
        state.flag("is_determined", &self.is_determined)
        state.flag("is_noise_like", &self.is_noise_like)
        state.flag("is_nearly_linear", &self.is_nearly_linear)
        return state.count("grade", &self.grade, SURE)

    cdef void clear(self) noexcept nogil:
        cdef Py_ssize_t j
        self.grade, self.weakest, self.correlation = NONE, NAN, NAN
        self.is_determined = self.is_noise_like = self.is_nearly_linear = False
        self.has_given_lengths = False
        for j in range(self.box.dim):
            self.steps[j], self.lengths[j] = 0, INFINITY

    def linear_lengths(self):
        return [self.lengths[j] for j in range(self.box.dim)]

    cdef double measure_independence(self, double* shares) noexcept nogil:
        """Write each column's length, less what the others span. Return the least share of it."""
        cdef Py_ssize_t i, k, n = self.tangent.n_columns, stride = self.box.stride
        cdef double* unit = self.work + stride
        cdef double* column
        cdef double least = 1
        memset(shares, 0, stride * sizeof(double))
        for k in range(n):
            if not self.tangent.qr.coordinates_of(k)[k] > 0:
                return 0
            memset(unit, 0, stride * sizeof(double))
            unit[k] = 1
            self.tangent.qr.solve(unit)
            for i in range(n):
                shares[i] += unit[i] * unit[i]
        for i in range(n):
            shares[i], column = 1 / sqrt(shares[i]), self.tangent.qr.coordinates_of(i)
            least = min(shares[i] / sqrt(self.box.kernels.dot(column, column, stride)), least)
        return least

    cdef Py_ssize_t sample_rows(self, const double* residuals) noexcept nogil:
        """A hash of each residual picks the rows and breaks ties, whatever their order."""
        cdef Py_ssize_t row, count = 0, n_rows = self.tangent.loss.n_residuals
        cdef double draw
        cdef uint64_t bits = 0
        for row in range(n_rows):
            memcpy(&bits, residuals + row, sizeof(double))
            draw = dp_unit(dp_mix(bits >> 32))
            if count < self.room and draw * n_rows < MOST_SAMPLED:
                self.keys[count], self.rows[count] = Score(0, draw), row
                count += 1
        return count

    cdef double neighbour_correlation(self, const double* residuals) noexcept nogil:
        """Pair each residual with that of the nearest row of J, whose columns have length 1."""
        cdef Py_ssize_t i, k, place, row, neighbour, count = self.sample_rows(residuals)
        cdef Py_ssize_t n = self.tangent.n_columns, stride = self.tangent.stride
        cdef Py_ssize_t* ranks = self.rows + self.room
        cdef Py_ssize_t* nearest = ranks + self.room
        cdef const double* columns = self.tangent.columns
        cdef double* point
        cdef double* scales = self.work + self.box.stride
        cdef double gap, distance, least, weight, total = 0, squares = 0
        for i in range(n):
            gap = self.box.kernels.dot(columns + i * stride, columns + i * stride, stride)
            scales[i] = 1 / sqrt(gap)
            weight = scales[i] * (0.5 + dp_unit(dp_mix(i + 1)))
            for k in range(count):
                self.keys[k].violation += weight * columns[i * stride + self.rows[k]]
        for k in range(count):
            ranks[k] = k
        sort_by_score(self.box.kernels, ranks, ranks + self.room, self.keys, count)
        for place in range(count):
            row = ranks[place] = self.rows[ranks[place]]
            # The last rows of J, in a ring.
            point = self.ring + place % RING * self.box.stride
            for i in range(n):
                point[i] = columns[i * stride + row]
            least, neighbour = INFINITY, row
            for k in range(max(place - WINDOW, 0), place):
                distance = self.box.kernels.squared_distance(
                    point, self.ring + k % RING * self.box.stride, scales, self.box.stride
                )
                neighbour = choose(distance < least, ranks[k], neighbour)
                nearest[k] = choose(distance < self.least_distances[k], row, nearest[k])
                least = min(distance, least)
                self.least_distances[k] = min(distance, self.least_distances[k])
            self.least_distances[place], nearest[place] = least, neighbour
        for place in range(count):
            total += residuals[ranks[place]] * residuals[nearest[place]]
            squares += residuals[ranks[place]] * residuals[ranks[place]]
        # Mutual neighbours count twice, which makes the variance about 1.6 times as large.
        return sqrt(count / 1.6) * total / squares

    cdef double lagged(self, const double* row, Py_ssize_t lag) noexcept nogil:
        return autocorrelation(self.box.kernels, row, self.tangent.stride, lag)

    cdef bint are_rows_in_order(self) noexcept nogil:
        """Whether every column of J is smooth, or a wave, from one row to the next."""
        cdef Py_ssize_t i
        cdef const double* column
        for i in range(self.tangent.n_columns):
            column = self.tangent.columns + i * self.tangent.stride
            if self.lagged(column, 1) < SMOOTH and self.lagged(column, 2) > -SMOOTH:
                return False
        return True

    cdef Py_ssize_t most_grade(self) noexcept nogil:
        """A loss that is not convex can ignore the very data that another minimum would fit."""
        cdef Py_ssize_t stride = self.tangent.stride
        cdef const double* roots = self.tangent.roots
        if self.tangent.loss.kind != CAUCHY and self.tangent.loss.kind != ARCTAN:
            return SURE
        cdef double weight = self.box.kernels.dot(roots, roots, stride)
        return NONE if weight < LEAST_WEIGHT * self.tangent.loss.n_residuals else STRONG

    cdef void judge(
        self, const double* x, const double* residuals, double* gaps, const Py_ssize_t* order,
        Py_ssize_t first, bint is_constrained
    ) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.tangent.n_columns, stride = self.tangent.stride
        cdef Py_ssize_t n_free = self.tangent.loss.n_residuals - n
        cdef double* shares = self.work
        cdef double* coordinates = self.work + self.box.stride
        cdef double* rest = self.tangent.work
        cdef double* row
        cdef double slope, whole, gap, least = INFINITY, own = INFINITY, most = 0, lack_of_fit = 0
        cdef bint is_linear
        self.has_given_lengths = gaps == NULL
        if gaps != NULL or not self.tangent.is_factored:
            self.tangent.factor(residuals)
        self.is_determined = self.measure_independence(shares) > LEAST_INDEPENDENCE
        self.tangent.weigh(rest, residuals)
        cdef double noise = sqrt(self.box.kernels.dot(rest, rest, stride) / max(n_free, 1))
        cdef double size = sqrt(self.tangent.loss.total(residuals, n_free + n))
        self.tangent.qr.split(coordinates, rest)
        # What the bounds and the constraints keep the fit from gaining.
        cdef double withheld = sqrt(self.box.kernels.dot(coordinates, coordinates, self.box.stride))
        for i in range(n):
            j, row = order[i], self.tangent.qr.coordinates_of(i)
            slope = sqrt(self.box.kernels.dot(row, row, self.box.stride))
            if i >= first and gaps != NULL:
                row = gaps + (i - first) * stride
                self.tangent.weigh(row, row)
                whole = sqrt(self.box.kernels.dot(row, row, stride))
                self.lengths[j] = 0.5 * slope / whole * self.steps[j] * self.steps[j]
                # Noise has no large part along the model's second derivatives.
                self.tangent.qr.split(coordinates, row)
                gap = sqrt(self.box.kernels.dot(row, row, stride))
                if gap > 1e-3 * whole + 1e-4 * slope * fabs(self.steps[j]):
                    gap = fabs(self.box.kernels.dot(row, rest, stride)) / gap
                    lack_of_fit = max(lack_of_fit, gap)
            if i >= first:
                self.is_determined &= self.lengths[j] > 0
                least = min(least, slope * self.lengths[j])
                own = min(own, shares[i] * self.lengths[j])
            # A height gives the size of its term, which the curvature can overstate.
            is_linear = self.lengths[j] > 1e3 * fabs(x[j])
            most = max(most, (1 if is_linear else 0.5) * slope * min(self.lengths[j], fabs(x[j])))
        self.weakest = least / noise
        if not self.is_determined or n_free < 1 or (is_constrained and withheld > 3 * noise):
            return
        self.is_nearly_linear = least > size
        if n_free >= LEAST_FREEDOM and self.may_use_order and self.are_rows_in_order():
            self.correlation = self.lagged(rest, 1) * sqrt(n_free + n)
        elif n_free >= LEAST_FREEDOM:
            self.correlation = self.neighbour_correlation(rest)
        self.is_noise_like = (
            self.correlation < MOST_CORRELATION
            and max(lack_of_fit, withheld) < MOST_LACK_OF_FIT * noise
        )
        cdef bint is_likely = self.is_noise_like and min(own, most) > LIKELY * noise
        # A model that explains little may have one wave of several, or have switched itself off.
        cdef bint explains = most > DOMINANT * size
        if explains and is_likely and own > SIGNIFICANT * noise and least > size:
            self.grade = SURE
        elif most > 2 * size and (least if is_likely else own) > DOMINANT * size:
            self.grade = STRONG
        elif is_likely or explains and (2 * own > size or least > 2 * DOMINANT * size):
            self.grade = FAIR
        self.grade = min(self.grade, self.most_grade())
