"""Whom a firefly meets in an iteration. The topologies themselves are drawn in Python."""

from libc.math cimport INFINITY

from ..base.score cimport Score


cdef void accumulate_fitness(
    double* cumulative, const Score* scores, const Py_ssize_t* members, Py_ssize_t n
) noexcept nogil:
    """Eq 8 and 9, unnormalised: running sums of (worst finite value - value), uniform on ties.

    Only the members of least violation take part.
    """
    cdef double least = INFINITY, worst = -INFINITY, total = 0, share = 0.25 / n
    cdef Py_ssize_t k
    cdef Score score
    cdef double most = 0
    for k in range(n):
        score = scores[members[k]]
        least, most = min(least, score.violation), max(most, score.violation)
        worst = max(worst, score.value)
    if least < most:
        worst = -INFINITY
        for k in range(n):
            if scores[members[k]].violation == least:
                worst = max(worst, scores[members[k]].value)
    for k in range(n):
        score = scores[members[k]]
        # Scaling first keeps the sum finite whatever the values are.
        total += share * worst - share * score.value if score.violation == least else 0
        cumulative[k] = total
    if not 0 < total < INFINITY:
        total = 0
        for k in range(n):
            total += scores[members[k]].violation == least
            cumulative[k] = total


cdef class Neighbourhood(Component):
    """Everyone, in order: the full attraction model."""

    def __cinit__(self, Py_ssize_t size, *_args):
        if size < 3:
            raise ValueError(f"a neighbourhood needs 3 fireflies, not {size}")
        self.size = self.n_partners = size

    cdef void select(self, Py_ssize_t* partners, Swarm swarm, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.size):
            partners[j] = j


cdef class Stranger(Neighbourhood):
    """One other firefly, at random."""

    def __cinit__(self, _size):
        self.n_partners = 1

    cdef void select(self, Py_ssize_t* partners, Swarm swarm, Py_ssize_t i) noexcept nogil:
        partners[0] = swarm.stream.other_than(i, self.size)


cdef class Graph(Neighbourhood):
    """Each node's links, in the order given; all nodes have equally many."""

    def __cinit__(self, Py_ssize_t size, links, *_args):
        cdef Py_ssize_t i, j
        self.starts = self.new_indices(size + 1)
        self.links = self.new_indices(sum([len(links[i]) for i in range(size)]))
        self.n_partners = size
        for i in range(size):
            if not 0 < len(links[i]) <= size:
                raise ValueError(f"node {i} has {len(links[i])} links")
            self.n_partners = min(self.n_partners, len(links[i]))
            for j in links[i]:
                if not 0 <= j < size:
                    raise ValueError(f"node {i} links to {j}, outside the graph")
                self.links[self.n_links] = j
                self.n_links += 1
            self.starts[i + 1] = self.n_links
        self.cumulative = self.new_reals(size)

    cdef void select(self, Py_ssize_t* partners, Swarm swarm, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_partners):
            partners[k] = self.links[self.starts[i] + k]


cdef class Roulette(Graph):
    """A few of a node's links, drawn by fitness with replacement (Eq 8 and 9)."""

    def __cinit__(self, _size, _links, Py_ssize_t n_partners):
        if n_partners < 1:
            raise ValueError(f"cannot draw {n_partners} partners")
        self.n_partners = n_partners

    cdef void select(self, Py_ssize_t* partners, Swarm swarm, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t k, degree = self.starts[i + 1] - self.starts[i]
        cdef const Py_ssize_t* links = self.links + self.starts[i]
        accumulate_fitness(self.cumulative, swarm.scores, links, degree)
        for k in range(self.n_partners):
            partners[k] = links[swarm.stream.spin(self.cumulative, degree)]
