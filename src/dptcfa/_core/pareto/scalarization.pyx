"""Offers each evaluation to the front, and turns its objectives into its searcher's one value.

A population learns what its point has gained for the front. Any other searcher belongs to a search
for one minimum, with a gate of its own, and gets

    w . u + stiffness |u - (u . w) w|^2,   with u = (objectives - anchor) x scales and |w| = 1.

With no stiffness that is a weighted sum. The second term holds the search to a line through the
anchor, as in Zhang and Li's penalty-based boundary intersection, and so reaches concave parts too.
"""

cimport cython
from libc.math cimport INFINITY, NAN

from ..base.component cimport State, array_to_row, row_to_array
from ..base.score cimport Score
from ..base.stream cimport Stream
from ..engine.collector cimport Collector
from ..engine.gate cimport Excess, Gate, Record
from ..engine.searcher cimport N_TRACKS
from ..objectives.residuals cimport MOST_OBJECTIVES
from .front cimport Front


cdef enum:
    FIRST_TRACK = 5  # the two populations have it and the next; the default method leaves them free
    N_CONTENDERS = 8

cdef double MOST_REWARD = 2000  # so that one lucky search does not take the rest of the run

POPULATION_TRACKS = FIRST_TRACK, FIRST_TRACK + 1


@cython.final
cdef class Scalarization(Collector):
    cdef readonly Front front
    cdef public Gate gate  # of the search for one minimum, or None
    cdef double[MOST_OBJECTIVES] weights, anchor, scales, lowest, highest
    cdef double stiffness
    cdef double level     # the populations' mean gain of late
    cdef Py_ssize_t n_usual
    cdef double[3] gains   # since they were last read: of all other searchers, and each population

    def __cinit__(self, Py_ssize_t width, Front front not None):
        cdef Py_ssize_t i
        if width != MOST_OBJECTIVES:
            raise ValueError("the vectors must have room for any number of objectives")
        self.front = front
        for i in range(MOST_OBJECTIVES):
            self.lowest[i], self.highest[i] = INFINITY, -INFINITY

    cdef int describe(self, State state) except -1:
        state.part("front", self.front)
        state.reals("weights", self.weights, MOST_OBJECTIVES)
        state.reals("anchor", self.anchor, MOST_OBJECTIVES)
        state.reals("scales", self.scales, MOST_OBJECTIVES)
        state.reals("level", &self.level)
        state.count("n_usual", &self.n_usual)
        state.reals("lowest", self.lowest, MOST_OBJECTIVES)
        state.reals("highest", self.highest, MOST_OBJECTIVES)
        state.reals("stiffness", &self.stiffness)
        return state.reals("gains", self.gains, 3)

    cdef double value_of(self, const double* values, Py_ssize_t step) noexcept nogil:
        cdef Py_ssize_t i, k = self.front.loss.n_residuals
        cdef double[MOST_OBJECTIVES] u
        cdef double along = 0, square = 0
        for i in range(k):
            u[i] = (values[i * step] - self.anchor[i]) * self.scales[i]
            along += self.weights[i] * u[i] if self.weights[i] else 0
        for i in range(k if self.stiffness else 0):
            square += (u[i] - along * self.weights[i]) * (u[i] - along * self.weights[i])
        along += self.stiffness * square
        return along if along > -INFINITY else NAN

    cdef double reward(self, double gain, bint is_usual) noexcept nogil:
        """Gains fall by orders of magnitude in a run, so each is set against recent ones."""
        if is_usual:
            self.n_usual += 1
            self.level += (gain - self.level) / min(self.n_usual, 20 + self.n_usual / 50.0)
        if not gain > 0:
            return 0
        return gain / max(self.level, 1e-300 if is_usual else gain / MOST_REWARD + 1e-300)

    cdef void note_extent(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.front.loss.n_residuals):
            self.lowest[i] = min(self.lowest[i], self.vector[i])
            self.highest[i] = max(self.highest[i], self.vector[i])

    def extents(self):
        """Return each objective's range over the points, feasible or not, between the searches."""
        cdef Py_ssize_t k = self.front.loss.n_residuals
        return row_to_array(self.highest, k) - row_to_array(self.lowest, k)

    cdef Score collect(self, const Record* record, Score score, Py_ssize_t track) noexcept nogil:
        cdef Py_ssize_t part = (track == FIRST_TRACK) + 2 * (track == FIRST_TRACK + 1)
        cdef bint has_value = record.value < INFINITY
        cdef double gain = 0
        if has_value and self.gate is None:
            self.note_extent()
        if has_value and score.violation == 0:
            gain = self.front.add(record.point, record.x, self.vector, record.excess.maxcv)
        gain = self.reward(gain, part > 0)
        self.gains[part] += gain
        if part or self.gate is None:
            return Score(score.violation, -gain) if has_value else score
        cdef Record scalar = record[0]
        scalar.value = self.value_of(self.vector, 1) if has_value else NAN
        return self.gate.admit(&scalar, track)

    def aim(self, weights, anchor, scales, double stiffness):
        cdef Py_ssize_t k = len(weights)
        if k > MOST_OBJECTIVES:
            raise ValueError(f"there are at most {MOST_OBJECTIVES} objectives")
        array_to_row([*weights, *[0.0] * (MOST_OBJECTIVES - k)], self.weights, MOST_OBJECTIVES)
        array_to_row(anchor, self.anchor, k)
        array_to_row(scales, self.scales, k)
        self.stiffness = stiffness

    def show_best_member(self):
        """Pass the member of least value through the search's gate, as if it had been evaluated."""
        cdef Front front = self.front
        cdef Py_ssize_t rank, best = -1
        cdef double value, least = INFINITY
        for rank in range(front.size):
            value = self.value_of(front.values + rank, front.room)
            if value < least:
                best, least = rank, value
        if best < 0 or self.gate is None:
            return
        cdef Record record = Record(
            front.x(best), front.point(best), least, NULL, Excess(0, 0, 0), NULL
        )
        self.gate.admit(&record, N_TRACKS - 1)

    def draw_gap(self, Stream stream not None):
        """Return the values of two neighbours that are far apart. There must be two members."""
        cdef Front front = self.front
        cdef Py_ssize_t i, one, other, k = front.loss.n_residuals
        cdef double size, largest = -1
        cdef double[2 * MOST_OBJECTIVES] pair
        if front.size < 2:
            raise ValueError("there is no gap")
        for _contender in range(N_CONTENDERS):
            one = stream.below(front.size)
            other, size = front.neighbour(one, 1, stream), 0
            for i in range(k):
                size += abs(front.column(i)[one] - front.column(i)[other]) * front.scales[i]
            if not size <= largest:
                largest = size
                for i in range(k):
                    pair[i], pair[k + i] = front.column(i)[one], front.column(i)[other]
        return row_to_array(pair, k), row_to_array(pair + k, k)

    def take_gains(self):
        gains = self.gains[0], self.gains[1], self.gains[2]
        self.gains[0] = self.gains[1] = self.gains[2] = 0
        return gains
