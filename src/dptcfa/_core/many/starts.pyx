"""Where one data set's descents start.

The first is its guess, or the dictionary's best entry. Later ones take turns: the next best entry
in another basin, a term split in two, and the hops and draws of a single fit.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from .dictionary cimport GROUP, Excluded


cdef double TURN = 6.283185307179586
cdef double OTHER_TERM = 0.3  # the chance that a split gives up any term, and not the smallest

cdef enum:
    MOST_MATCHES = 6
    FIRST_STARTS = 12  # after a gain, of which a third are splits
    NEAR_STARTS = 20   # under loose bounds, before any lies far from the dictionary


@cython.final
cdef class Starts(Component):
    def __cinit__(self, Minimum best not None, Dictionary dictionary not None, Chances chances):
        self.box, self.searcher, self.best = best.box, best.searcher, best
        self.dictionary, self.chances = dictionary, chances
        self.start = self.new_reals((MOST_MATCHES + 2) * self.box.stride)
        self.visited = self.start + self.box.stride

    cdef void descend_from(self, const double* point) noexcept nogil:
        self.searcher.is_relative, self.is_independent = self.chances.is_loose, False
        self.searcher.start_classic(point)

    cdef void first(self, const double* start, Py_ssize_t entry) noexcept nogil:
        self.count = self.n_matches = 0
        if start == NULL:
            self.from_draws(False)
            return
        self.descend_from(start)
        if entry >= 0:
            self.note_entry(entry)
            self.searcher.is_solved = self.best.data.n_used == self.best.data.n_rows

    cdef void next(self, Py_ssize_t n_futile, bint have_agreed) noexcept nogil:
        cdef bint may_split = self.best.terms.n_likes > 0 and self.best.value < INFINITY
        self.count += 1
        if self.spare_guess != NULL:
            self.descend_from(self.spare_guess)
            self.spare_guess = NULL
        elif may_split and self.count % (3 if n_futile < FIRST_STARTS else 12) == 2:
            self.with_split()
        elif not (self.count % 3 == 1 and self.from_match()):
            self.from_draws(have_agreed)

    cdef void across(self) noexcept nogil:
        """An angle that a bound holds back has its minimum a turn away, or by the other bound."""
        cdef Py_ssize_t j = self.best.held
        cdef double width = self.box.bounds.width[j]
        cdef double turn = width if width == 360 else min(TURN, width)
        self.box.kernels.copy(self.start, self.best.x, self.box.stride)
        self.start[j] += turn if self.start[j] - self.box.bounds.low[j] < 0.5 * width else -turn
        self.descend_from(self.start)

    cdef void note_entry(self, Py_ssize_t entry) noexcept nogil:
        self.n_matches += 1
        self.box.kernels.copy(
            self.visited + self.n_matches * self.box.stride, self.dictionary.point(entry),
            self.box.stride,
        )

    cdef bint from_match(self) noexcept nogil:
        cdef Excluded excluded = Excluded(self.visited, self.n_matches + 1, self.best.lengths)
        if self.n_matches == MOST_MATCHES:
            return False
        self.box.kernels.copy(self.visited, self.best.x, self.box.stride)
        self.dictionary.load(GROUP, self.values, self.sigma)
        self.dictionary.match(GROUP, 1)
        # The solved heights may predict a count below 0, as the entry's own did not.
        cdef bint has_value = self.best.value < INFINITY or self.count > 1
        cdef Py_ssize_t entry = self.dictionary.choose(
            self.start, GROUP, &excluded if has_value else NULL
        )
        if entry >= 0:
            self.note_entry(entry)
            self.descend_from(
                self.start if self.best.value < INFINITY else self.dictionary.point(entry)
            )
        return entry >= 0

    cdef void with_split(self) noexcept nogil:
        """Where two peaks overlap, one term may cover both while another fits the noise."""
        cdef Py_ssize_t i, j, spare = 0, n = self.best.terms.n_likes
        cdef const double* x = self.best.x
        cdef const double* slopes = self.best.slopes
        cdef double move, least = INFINITY
        for i in range(n):
            j = self.best.terms.like(i)[0]
            if fabs(x[j]) * slopes[j] < least:
                spare, least = i, fabs(x[j]) * slopes[j]
        if self.searcher.stream.unit() < OTHER_TERM:
            spare = self.searcher.stream.below(n)
        cdef const Py_ssize_t* new = self.best.terms.like(spare)
        cdef const Py_ssize_t* old = self.best.terms.like(self.searcher.stream.other_than(spare, n))
        self.box.kernels.copy(self.start, x, self.box.stride)
        self.start[new[0]] = self.start[old[0]] = 0.5 * x[old[0]]
        for i in range(1, self.best.terms.like_length):
            move = (self.searcher.stream.unit() - 0.5) * x[old[0]] * slopes[old[0]] / slopes[old[i]]
            move = move if fabs(move) < INFINITY else 0
            self.start[new[i]], self.start[old[i]] = x[old[i]] + move, x[old[i]] - move
        self.descend_from(self.start)
        self.searcher.is_classic = False  # its first steps would be too long

    cdef void from_draws(self, bint have_agreed) noexcept nogil:
        cdef const Chances* chances = &self.chances
        cdef bint has_point = self.searcher.gate.best_score.value < INFINITY
        cdef bint by_magnitude = self.searcher.stream.unit() < chances.magnitude_chance
        cdef double hop_chance = chances.hop_chance * has_point
        # With one term a hop is a new start, but costs more.
        if have_agreed or self.box.dim - self.best.terms.n_linear <= 2:
            hop_chance *= 0.5
        self.searcher.draws.reach, self.is_independent = 0, False
        # Far out lie a wave's aliases, and rates at which a solver never returns.
        if chances.is_loose and has_point and self.dictionary.size:
            if self.count < NEAR_STARTS or self.searcher.stream.unit() < 0.5:
                self.searcher.draws.reach = 0.5 + 2.5 * self.searcher.stream.unit()
                self.box.kernels.copy(
                    self.searcher.draws.centre,
                    self.dictionary.point(self.searcher.stream.below(self.dictionary.size)),
                    self.box.stride,
                )
        self.searcher.is_relative = by_magnitude or chances.is_loose
        if not self.searcher.stream.unit() < hop_chance:
            self.searcher.start_afresh(chances.n_draws, by_magnitude, 1)
            self.is_independent = True
        elif self.searcher.stream.unit() < chances.adjacent_chance:
            self.searcher.start_with_hop(
                min(chances.least_draws + 2 * self.count, chances.most_draws), by_magnitude,
                1 + self.searcher.stream.below(chances.longest_fit_hop),
            )
        else:
            self.searcher.start_afresh(chances.n_draws, by_magnitude, chances.share_drawn)
