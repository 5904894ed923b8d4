"""Ranking: feasible beats infeasible, then less violation, then the lower value."""

from libc.string cimport memcpy


cdef enum:
    SHORT_RUN = 32


cdef void sort_by_score(
    Py_ssize_t* order, Py_ssize_t* spare, const Score* scores, Py_ssize_t n
) noexcept nogil:
    """Sort the indices in `order`, brightest first and stably. Quick if they are nearly sorted."""
    cdef Py_ssize_t i, j, moved, half = n // 2, left = 0, right = half
    cdef Score score
    if n <= SHORT_RUN:
        for i in range(1, n):
            moved = order[i]
            score = scores[moved]
            j = i
            while j > 0 and is_brighter(score, scores[order[j - 1]]):
                order[j] = order[j - 1]
                j -= 1
            order[j] = moved
        return
    sort_by_score(order, spare, scores, half)
    sort_by_score(order + half, spare, scores, n - half)
    memcpy(spare, order, half * sizeof(Py_ssize_t))
    cdef bint takes_right
    while left < half and right < n:
        takes_right = is_brighter(scores[order[right]], scores[spare[left]])
        order[left + right - half] = order[right] if takes_right else spare[left]
        right += takes_right
        left += not takes_right
    memcpy(order + left + right - half, spare + left, (half - left) * sizeof(Py_ssize_t))
