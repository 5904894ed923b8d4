"""A quadratic model, fitted by weighted least squares in a frame where its points form a ball."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from ..base.arrays cimport array_to_row
from ..base.component cimport State
from ..base.kernels cimport by_rows, padded, transposed


cdef enum:
    BLOCK = 32  # points that enter the normal equations at once


cdef double RIDGE = 1e-11  # as a share of the diagonal


cdef void substitute_back(
    double* out, const double* upper, Py_ssize_t n, Py_ssize_t stride
) noexcept nogil:
    """Finish a solution whose right side was factored along with the matrix, as column n."""
    cdef Py_ssize_t i, j
    cdef double rest
    for i in range(n - 1, -1, -1):
        rest = upper[i * stride + n]
        for j in range(i + 1, n):
            rest -= upper[i * stride + j] * out[j]
        out[i] = rest / upper[i * stride + i]


@cython.final
cdef class Quadratic(Component):
    def __cinit__(self, Box box not None, bint has_cross_terms):
        cdef Py_ssize_t dim = box.dim
        self.box, self.kernels, self.dim, self.stride = box, box.kernels, dim, box.stride
        self.most_terms = (dim + 1) * (dim + 2) // 2 if has_cross_terms else 2 * dim + 1
        cdef Py_ssize_t width = padded(self.most_terms + 1)
        self.coefficients = self.new_reals(width)
        self.centre = self.new_reals(self.stride)
        self.inverse_scales = self.new_reals(self.stride)
        self.whitener = self.new_reals(dim * self.stride)
        self.z = self.new_reals(self.stride)
        self.offset = self.new_reals(self.stride)
        self.offsets = self.new_reals(BLOCK * self.stride)
        self.values = self.new_reals(BLOCK)
        self.weights = self.new_reals(BLOCK)
        self.whitened = self.new_reals(BLOCK * self.stride)
        self.rows = self.new_reals(BLOCK * width + self.stride)
        self.gram = self.new_reals(self.most_terms * width)
        self.upper = self.new_reals(self.most_terms * width)

    cdef int describe(self, State state) except -1:
        state.count("n_terms", &self.n_terms, self.most_terms)
        state.require(
            self.n_terms in (0, self.dim + 1, 2 * self.dim + 1, self.most_terms), "n_terms"
        )
        state.reals("coefficients", self.coefficients, self.n_terms)
        state.reals("centre", self.centre, self.dim)
        state.reals("inverse_scales", self.inverse_scales, self.dim)
        return state.reals("whitener", self.whitener, self.dim * self.stride)

    cdef void set_frame(
        self, const double* centre, double sigma, const double* units, const double* factor
    ) noexcept nogil:
        cdef Py_ssize_t i, k, stride = self.stride
        cdef double* row
        self.kernels.copy(self.centre, centre, stride)
        for i in range(self.dim - 1, -1, -1):
            self.inverse_scales[i] = 1 / (sigma * units[i])
            row = self.whitener + i * stride
            memset(row, 0, stride * sizeof(double))
            row[i] = 1
            for k in range(i + 1, self.dim):
                self.kernels.combine(
                    row, 1, row, -factor[i * stride + k], self.whitener + k * stride, stride
                )
            self.kernels.multiply(row, 1 / factor[i * stride + i], row, self.box.ones, stride)

    cdef void scale(self, double* out, const double* point) noexcept nogil:
        self.kernels.combine(out, 1, point, -1, self.centre, self.stride)
        self.kernels.multiply(out, 1, out, self.inverse_scales, self.stride)

    cdef double whiten(self, const double* point) noexcept nogil:
        self.scale(self.offset, point)
        self.kernels.product_with_upper(
            self.z, 0, by_rows(self.offset, 0), self.whitener, 1, self.dim, self.stride
        )
        return self.kernels.dot(self.z, self.z, self.stride)

    cdef bint open(self, double n_wanted) noexcept nogil:
        self.n_terms = (
            self.most_terms if n_wanted >= self.most_terms
            else 2 * self.dim + 1 if n_wanted >= 2 * self.dim + 1
            else self.dim + 1 if n_wanted >= self.dim + 1
            else 0
        )
        self.n_rows, self.is_empty = 0, True
        return self.n_terms > 0

    cdef void expand(self, double* terms, const double* z, double weight) noexcept nogil:
        """Write the weighted terms at z, and perhaps some numbers past them."""
        cdef Py_ssize_t i, dim = self.dim
        cdef double* products = terms + 2 * dim + 1
        terms[0] = weight
        self.kernels.multiply(terms + 1, weight, z, self.box.ones, self.stride)
        if self.n_terms > dim + 1:
            self.kernels.multiply(terms + 1 + dim, weight, z, z, self.stride)
        for i in range(1, dim if self.n_terms > 2 * dim + 1 else 0):
            self.kernels.multiply(products, weight * z[i], z, self.box.ones, padded(i))
            products += i

    cdef void add(self, const double* point, double value, double weight) noexcept nogil:
        self.scale(self.offsets + self.n_rows * self.stride, point)
        self.values[self.n_rows], self.weights[self.n_rows] = value, weight
        self.n_rows += 1
        if self.n_rows == BLOCK:
            self.flush()

    cdef void flush(self) noexcept nogil:
        cdef Py_ssize_t i, j, width = padded(self.n_terms + 1)
        cdef double* row
        self.kernels.product_with_upper(
            self.whitened, 0, by_rows(self.offsets, self.stride), self.whitener, self.n_rows,
            self.dim, self.stride,
        )
        for i in range(self.n_rows):
            row = self.rows + i * width
            self.expand(row, self.whitened + i * self.stride, self.weights[i])
            row[self.n_terms] = self.weights[i] * self.values[i]
            for j in range(self.n_terms + 1, width):
                row[j] = 0
        self.kernels.upper_of_product(
            self.gram, 0 if self.is_empty else 1, transposed(self.rows, width), self.rows,
            self.n_terms, self.n_rows, width,
        )
        self.n_rows, self.is_empty = 0, False

    cdef bint solve(self) noexcept nogil:
        cdef Py_ssize_t i, n = self.n_terms, width = padded(n + 1)
        self.flush()
        for i in range(n):
            self.gram[i * width + i] += RIDGE * (self.gram[i * width + i] + 1e-6 * self.gram[0])
        self.n_terms = 0
        if not self.kernels.cholesky(self.upper, self.gram, n, width):
            return False
        substitute_back(self.coefficients, self.upper, n, width)
        if fabs(self.coefficients[0]) < INFINITY:  # it depends on all the others
            self.n_terms = n
        return self.n_terms > 0

    cdef double predict(self) noexcept nogil:
        cdef Py_ssize_t j, width = padded(self.n_terms)
        self.expand(self.rows, self.z, 1)
        for j in range(self.n_terms, width):
            self.rows[j] = self.coefficients[j] = 0
        return self.kernels.dot(self.rows, self.coefficients, width)

    cdef bint try_step(self, double damping) noexcept nogil:
        """Solve (H + damping I) z = -g, if that matrix is positive definite."""
        cdef Py_ssize_t i, j, dim = self.dim, width = padded(dim + 1)
        cdef const double* products = self.coefficients + 2 * dim + 1
        memset(self.gram, 0, dim * width * sizeof(double))
        for i in range(dim):
            self.gram[i * width + dim] = -self.coefficients[1 + i]
            self.gram[i * width + i] = damping
            if self.n_terms > dim + 1:
                self.gram[i * width + i] += 2 * self.coefficients[1 + dim + i]
            for j in range(i if self.n_terms > 2 * dim + 1 else 0):
                self.gram[j * width + i] = products[j]
            products += i
        if not self.kernels.cholesky(self.upper, self.gram, dim, width):
            return False
        substitute_back(self.z, self.upper, dim, width)
        return True

    cdef void minimize(self, double radius) noexcept nogil:
        cdef Py_ssize_t j, _attempt
        cdef double damping = 0, slope = 0
        for j in range(self.dim):
            slope += self.coefficients[1 + j] * self.coefficients[1 + j]
        for _attempt in range(40):
            if self.try_step(damping) and (
                self.kernels.dot(self.z, self.z, self.stride) <= radius * radius
            ):
                return
            damping = max(2 * damping, sqrt(slope) / (64 * radius))
        memset(self.z, 0, self.stride * sizeof(double))

    def penalized(self, point, double radius):
        """Return the model's value, plus a penalty for lying beyond a radius in the frame."""
        cdef Py_ssize_t j
        cdef double size = 0
        array_to_row(point, self.offset, self.dim)
        cdef double square = self.whiten(self.offset), excess = max(sqrt(square) - radius, 0)
        for j in range(1, self.n_terms):
            size += self.coefficients[j] * self.coefficients[j]
        return self.predict() + 4 * sqrt(size) * excess * excess if size > 0 else square
