"""Takes a chunk of data sets through their fits, and evaluates the model for them.

Several fits step together for a vectorized model. Each has a stream of its own and leaves nothing
behind, so its result does not depend on which others run beside it or before it.
"""

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.ref cimport PyObject
from libc.math cimport NAN
from libc.stdint cimport uint64_t

import numpy as np

from ..base.box cimport Space
from ..base.component cimport Component, array_to_row, is_plain
from ..base.kernels cimport dp_mix, padded
from ..objectives.objective cimport Objective
from ..objectives.residuals cimport Loss
from ..squares.structure cimport LINEAR
from .dictionary cimport GROUP, Dictionary
from .search cimport Effort, Search
from .single cimport SingleFit, Summary
from .terms cimport Terms


cdef extern from "clock.h" nogil:
    double dp_clock()


cnp.import_array()

SUMMARY = np.dtype(
    [("fun", float), ("novelty", float)]
    + [(name, np.intp) for name in ("status", "dof", "kind", "has_gained")]
)


cdef double* reals_of(array, tuple shape) except? NULL:
    if array is None:
        return NULL
    if not is_plain(array) or array.shape != shape:
        raise ValueError(f"the driver needs doubles in C order, of shape {shape}")
    return <double*> cnp.PyArray_DATA(array)


@cython.final
cdef class Driver(Component):
    cdef Space space
    cdef Dictionary dictionary
    cdef list fits
    cdef PyObject** lanes        # the same, without the GIL
    cdef Py_ssize_t n_lanes, n_rows, stride
    cdef Objective objective     # or None
    cdef object predict          # in its place, fills in the predictions for many points
    cdef object point_rows, prediction_rows
    cdef double* points
    cdef double* predictions
    cdef Py_ssize_t n_points, n_evaluated
    cdef readonly Py_ssize_t nfev
    cdef uint64_t key
    cdef double* shared_guess    # or NULL
    cdef Effort effort

    # The chunk.
    cdef tuple arrays
    cdef const double* values
    cdef const double* sigma     # or NULL
    cdef const double* guesses   # in the box, with a NaN first where there is none; or NULL
    cdef const Py_ssize_t* indices
    cdef Summary* summaries
    cdef double* estimates
    cdef Py_ssize_t count, n_begun
    cdef readonly Py_ssize_t n_done
    cdef double* start

    def __cinit__(
        self, Space space not None, reachable, Loss loss not None, bint are_counts, model, terms,
        weights, *, dict chances not None, guess, uint64_t key, Py_ssize_t n_lanes, Py_ssize_t size,
        Py_ssize_t capacity,
    ):
        """`size` is the most points that one fit proposes at once."""
        cdef Py_ssize_t i
        cdef Search search
        if len(weights) != loss.n_residuals or size <= space.box.dim or n_lanes < 1:
            raise ValueError("the driver needs a weight for each row, and room for its probes")
        self.space, self.key = space, key
        self.n_lanes, self.n_rows, self.stride = n_lanes, len(weights), padded(len(weights))
        self.objective = model if isinstance(model, Objective) else None
        self.predict = model
        self.dictionary = Dictionary(Terms(space.box, self.n_rows, *terms), weights, capacity)
        self.fits, self.lanes = [], <PyObject**> self.allocate(n_lanes, sizeof(PyObject*))
        for i in range(n_lanes):
            own_loss = Loss(loss.name, loss.scale, self.n_rows, self.n_rows)  # gaps change it
            search = Search(space, own_loss, are_counts, self.dictionary, chances, size)
            search.effort = &self.effort
            self.fits.append(SingleFit(space, search, *reachable))
            self.lanes[i] = <PyObject*> self.fits[i]
        self.point_rows = np.zeros((n_lanes * size, space.stride))
        self.prediction_rows = np.zeros((n_lanes * size, self.stride))
        self.points = <double*> cnp.PyArray_DATA(self.point_rows)
        self.predictions = <double*> cnp.PyArray_DATA(self.prediction_rows)
        self.start = self.new_reals(2 * space.box.stride)
        if guess is not None:
            self.shared_guess = self.start + space.box.stride
            array_to_row(guess, self.shared_guess, space.box.dim)

    cdef bint evaluate(self, double deadline) except -1 nogil:
        """Return whether all the points have their predictions."""
        cdef double _value
        if self.objective is None:
            with gil:
                self.predict(
                    self.point_rows[: self.n_points, : self.space.dim],
                    self.prediction_rows[: self.n_points, : self.n_rows],
                )
            self.n_evaluated = self.n_points
        while self.n_evaluated < self.n_points:
            self.objective.evaluate_with_vector(
                self.points + self.n_evaluated * self.space.stride, self.space.dim,
                self.predictions + self.n_evaluated * self.stride, self.n_rows, &_value,
            )
            self.n_evaluated += 1
            if self.n_evaluated < self.n_points and dp_clock() > deadline:
                return False
        self.nfev += self.n_points
        self.n_points = self.n_evaluated = 0
        return True

    def learn(self, entries):
        """Add some to the dictionary, and return how many. Each is a point and its lengths."""
        cdef Py_ssize_t i, each = self.space.box.dim + 1, stride = self.space.box.stride
        cdef Py_ssize_t count = min(len(entries), self.n_lanes)
        cdef Component owner = Component()
        cdef double* probes = owner.new_reals(count * each * stride)
        for i in range(count):
            array_to_row(entries[i, 0], self.start, self.space.box.dim)
            self.dictionary.write_probes(probes + i * each * stride, self.start)
        self.n_points, self.n_evaluated = count * each, 0
        for i in range(self.n_points):
            self.space.decode(self.points + i * self.space.stride, probes + i * stride)
        while not self.evaluate(0):
            PyErr_CheckSignals()
        for i in range(count):
            array_to_row(entries[i, 1], self.start, self.space.box.dim)
            self.dictionary.add(
                probes + i * each * stride, self.start, self.predictions + i * each * self.stride
            )
        return count

    def load(self, indices, values, sigma, guesses, Effort effort):
        """Take a chunk, and return the arrays that `run` fills: the summaries and the estimates."""
        cdef Py_ssize_t i, dim = self.space.dim
        self.count, self.effort = 0, effort
        indices = np.ascontiguousarray(indices, np.intp)
        summaries = np.zeros(len(indices), SUMMARY)
        estimates = np.empty((len(indices), dim + 3, dim))
        self.arrays = indices, values, sigma, guesses, summaries, estimates
        self.indices = <Py_ssize_t*> cnp.PyArray_DATA(indices)
        self.values = reals_of(np.asarray(values), (len(indices), self.n_rows))
        self.sigma = reals_of(sigma, (len(indices), self.n_rows))
        self.guesses = reals_of(guesses, (len(indices), self.space.box.dim))
        self.summaries = <Summary*> cnp.PyArray_DATA(summaries)
        self.estimates = <double*> cnp.PyArray_DATA(estimates)
        self.count, self.n_begun, self.n_done, self.n_points = len(indices), 0, 0, 0
        self.n_evaluated = 0
        for i in range(self.n_lanes):
            (<SingleFit> self.lanes[i]).index = -1
        return summaries, estimates

    cdef inline const double* sigma_of(self, Py_ssize_t index) noexcept nogil:
        if self.sigma == NULL:
            return NULL
        return self.sigma + index * self.n_rows

    cdef void begin(self, SingleFit fit) noexcept nogil:
        cdef Py_ssize_t i, index = self.n_begun, entry = -1, dim = self.space.box.dim
        cdef const double* values = self.values + index * self.n_rows
        cdef const double* start = self.start
        if index % GROUP == 0:
            for i in range(min(GROUP, self.count - index)):
                self.dictionary.load(i, values + i * self.n_rows, self.sigma_of(index + i))
            self.dictionary.match(0, min(GROUP, self.count - index))
        self.n_begun += 1
        fit.index = index
        fit.search.starts.values, fit.search.starts.sigma = values, self.sigma_of(index)
        fit.data.load(values, self.sigma_of(index))
        fit.begin()
        if fit.data.n_used == 0:
            return
        if self.guesses != NULL and self.guesses[index * dim] == self.guesses[index * dim]:
            for i in range(dim):
                self.start[i] = self.guesses[index * dim + i]
        else:
            entry = self.dictionary.choose(self.start, index % GROUP, NULL)
            start = self.start if entry >= 0 else self.shared_guess
        fit.search.starts.spare_guess = NULL if start == self.shared_guess else self.shared_guess
        fit.search.begin(dp_mix(self.key + <uint64_t> self.indices[index]), start, entry)

    cdef void gather(self, SingleFit fit) noexcept nogil:
        """Add this lane's next points. A fit that is over makes way for the next data set."""
        cdef Py_ssize_t count = 0, size = self.space.dim * (self.space.dim + 3)
        while count == 0 and (fit.index >= 0 or self.n_begun < self.count):
            if fit.index < 0:
                self.begin(fit)
            count = fit.propose(self.points + self.n_points * self.space.stride)
            if count == 0:
                fit.conclude(self.summaries + fit.index, self.estimates + fit.index * size)
                fit.index = -1
                self.n_done += 1
        fit.first_row = self.n_points
        self.n_points += count

    cdef bint advance(self, double deadline) except -1 nogil:
        cdef Py_ssize_t i
        while True:
            for i in range(0 if self.n_points else self.n_lanes):
                self.gather(<SingleFit> self.lanes[i])
            if self.n_points == 0:
                return True
            if not self.evaluate(deadline):
                return False
            for i in range(self.n_lanes):
                if (<SingleFit> self.lanes[i]).index >= 0:
                    (<SingleFit> self.lanes[i]).take(
                        self.predictions + (<SingleFit> self.lanes[i]).first_row * self.stride
                    )
            if dp_clock() > deadline:
                return False

    def run(self, double seconds):
        """Work for about so long, and return whether the chunk is done."""
        cdef double deadline = dp_clock() + seconds
        cdef bint is_done
        with nogil:
            is_done = self.advance(deadline)
        return is_done

    def find_linear(self, point):
        """Return the box's variables in which the model is linear, as seen from this point."""
        cdef SingleFit fit = self.fits[0]
        cdef Search search = fit.search
        cdef Py_ssize_t row, j
        array_to_row(point, self.start, self.space.box.dim)
        for row in range(self.n_rows):
            self.predictions[row] = 0 if self.dictionary.weights[row] > 0 else NAN
        fit.data.load(self.predictions, NULL)
        fit.begin()
        search.begin(self.key, self.start, -1)
        search.searcher.linearity.forget()
        search.searcher.is_test_due = True
        while search.searcher.is_starting and not search.searcher.linearity.n_linear:
            self.n_points, self.n_evaluated = fit.propose(self.points), 0
            while not self.evaluate(0):
                PyErr_CheckSignals()
            search.take(self.predictions)
        cdef const Py_ssize_t* kinds = search.searcher.linearity.kinds
        return [j for j in range(self.space.box.dim) if kinds[j] == LINEAR]
