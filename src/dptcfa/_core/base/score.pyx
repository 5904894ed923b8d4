"""Ranking: feasible beats infeasible, then less violation, then the lower value."""

from libc.string cimport memcpy, memset

from .kernels cimport padded
from .stream cimport choose


cdef enum:
    FEW = 6
    SHORT_RUN = 96


cdef void sort_by_insertion(Py_ssize_t* order, const Score* scores, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, j, moved
    cdef Score score
    for i in range(1, n):
        moved = order[i]
        score = scores[moved]
        j = i
        while j > 0 and is_brighter(score, scores[order[j - 1]]):
            order[j] = order[j - 1]
            j -= 1
        order[j] = moved


cdef bint sort_by_counting(
    const dp_kernels* kernels, Py_ssize_t* order, Py_ssize_t* spare, const Score* scores,
    Py_ssize_t n
) noexcept nogil:
    """Sort a short run with no branch to mispredict. Return False if the violations differ."""
    cdef double[SHORT_RUN] values, ranks
    cdef unsigned char[SHORT_RUN] n_tied
    cdef Py_ssize_t i, rank
    cdef bint are_alike = True
    for i in range(n):
        spare[i], values[i] = order[i], scores[order[i]].value
        are_alike &= scores[order[i]].violation == scores[order[0]].violation
        are_alike &= values[i] == values[i]  # a model's guess can be NaN
    if not are_alike:
        return False
    for i in range(n, padded(n)):
        values[i] = INFINITY
    kernels.count_below(ranks, values, padded(n))
    memset(n_tied, 0, SHORT_RUN)
    for i in range(n):
        rank = <Py_ssize_t> ranks[i]
        order[rank + n_tied[rank]] = spare[i]
        n_tied[rank] += 1
    return True


cdef void merge_by_score(
    Py_ssize_t* order, Py_ssize_t* spare, const Score* scores, Py_ssize_t half, Py_ssize_t n
) noexcept nogil:
    """Each step must wait for the one before, so this works from both ends at once."""
    cdef Py_ssize_t left = 0, right = half, last_left = half - 1, last_right = n - 1
    cdef bint are_swapped
    memcpy(spare, order, n * sizeof(Py_ssize_t))
    while left <= last_left and right <= last_right:
        are_swapped = is_brighter(scores[spare[right]], scores[spare[left]])
        order[left + right - half] = choose(are_swapped, spare[right], spare[left])
        right += are_swapped
        left += not are_swapped
        if left > last_left or right > last_right:
            break
        are_swapped = is_brighter(scores[spare[last_right]], scores[spare[last_left]])
        order[last_left + last_right + 1 - half] = choose(
            are_swapped, spare[last_left], spare[last_right]
        )
        last_left -= are_swapped
        last_right -= not are_swapped
    order += left + right - half
    memcpy(order, spare + left, (last_left + 1 - left) * sizeof(Py_ssize_t))
    memcpy(order, spare + right, (last_right + 1 - right) * sizeof(Py_ssize_t))


cdef void sort_by_score(
    const dp_kernels* kernels, Py_ssize_t* order, Py_ssize_t* spare, const Score* scores,
    Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t half = n // 2
    if n > FEW and n <= SHORT_RUN and sort_by_counting(kernels, order, spare, scores, n):
        return
    if n <= SHORT_RUN // 3:
        sort_by_insertion(order, scores, n)
        return
    sort_by_score(kernels, order, spare, scores, half)
    sort_by_score(kernels, order + half, spare, scores, n - half)
    merge_by_score(order, spare, scores, half, n)
