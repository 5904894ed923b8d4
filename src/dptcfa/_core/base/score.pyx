"""Ranking: feasible beats infeasible, then less violation, then the lower value."""

from libc.stdint cimport INT64_MAX, int64_t
from libc.string cimport memcpy, memset

from .kernels cimport padded
from .stream cimport choose


cdef enum:
    FEW = 6
    SHORT_RUN = 96
    MOST_KEYS = 2048  # on the stack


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


cdef inline int64_t as_key(double value) noexcept nogil:
    """Return an integer that sorts as the value does, and is much quicker to compare."""
    cdef int64_t bits = 0
    value = value + 0.0 if value < INFINITY else INFINITY  # -0.0 ties with 0.0, and NaN with inf
    memcpy(&bits, &value, sizeof(double))
    return bits ^ (INT64_MAX if bits < 0 else 0)


cdef bint merge_by_keys(
    Py_ssize_t* order, Py_ssize_t* spare, const Score* scores, Py_ssize_t half, Py_ssize_t n
) noexcept nogil:
    """Work from both ends, as each step waits for the last. Return False if violations differ."""
    cdef int64_t[MOST_KEYS] keys
    cdef Py_ssize_t i, left = 0, right = half, last_left = half - 1, last_right = n - 1
    cdef bint are_swapped
    # Each run is sorted, so its ends tell.
    cdef double violation = scores[order[0]].violation
    if not (
        violation == scores[order[last_left]].violation == scores[order[right]].violation
        == scores[order[last_right]].violation
    ):
        return False
    for i in range(n):
        spare[i], keys[i] = order[i], as_key(scores[order[i]].value)
    while left <= last_left and right <= last_right:
        are_swapped = keys[right] < keys[left]
        order[left + right - half] = spare[choose(are_swapped, right, left)]
        right += are_swapped
        left += not are_swapped
        if left > last_left or right > last_right:
            break
        are_swapped = keys[last_right] < keys[last_left]
        order[last_left + last_right + 1 - half] = spare[choose(are_swapped, last_left, last_right)]
        last_left -= are_swapped
        last_right -= not are_swapped
    order += left + right - half
    memcpy(order, spare + left, (last_left + 1 - left) * sizeof(Py_ssize_t))
    memcpy(order, spare + right, (last_right + 1 - right) * sizeof(Py_ssize_t))
    return True


cdef void merge_by_score(
    Py_ssize_t* order, Py_ssize_t* spare, const Score* scores, Py_ssize_t half, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t left = 0, right = half
    cdef bint takes_right
    if not 0 < half < n or (n <= MOST_KEYS and merge_by_keys(order, spare, scores, half, n)):
        return
    memcpy(spare, order, half * sizeof(Py_ssize_t))
    while left < half and right < n:
        takes_right = is_brighter(scores[order[right]], scores[spare[left]])
        order[left + right - half] = order[right] if takes_right else spare[left]
        right += takes_right
        left += not takes_right
    memcpy(order + left + right - half, spare + left, (half - left) * sizeof(Py_ssize_t))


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
