# Checking and making arrays. NumPy's C interface costs a tenth of what a typed memoryview does.

# Keeps every count within an int32, and every size in bytes within a 32-bit size_t.
cdef Py_ssize_t MAX_LENGTH = 1 << 26


cdef int require(bint condition, str message) except -1:
    if not condition:
        raise ValueError(message)
    return 0


cdef int allocated(bint success) except -1:
    if not success:
        raise MemoryError
    return 0


cdef ndarray converted(object given, int dtype, int dimensions, str name):
    """A contiguous, aligned array in native byte order; `given` itself if it already is one."""
    # Words that came from floats or signed numbers would be wrong without a sign of it.
    cdef int flags = cnp.NPY_ARRAY_IN_ARRAY | (0 if dtype == cnp.NPY_UINT64 else cnp.NPY_ARRAY_FORCECAST)
    cdef ndarray array = cnp.PyArray_FROM_OTF(given, dtype, flags)
    if array.ndim != dimensions:
        raise ValueError(f"{name} must have {dimensions} dimension(s), not {array.ndim}")
    for axis in range(dimensions):
        if array.shape[axis] > MAX_LENGTH:
            raise ValueError(f"{name} is too long; the limit is {MAX_LENGTH:,}")
    return array


cdef ndarray floats(object given, Py_ssize_t fewest=0, str name="values"):
    cdef ndarray array = converted(given, cnp.NPY_FLOAT64, 1, name)
    if array.shape[0] < fewest:
        raise ValueError(f"{name} must have at least {fewest} points, not {array.shape[0]}")
    return array


cdef ndarray plane(object given, Py_ssize_t words, str name):
    cdef ndarray array = converted(given, cnp.NPY_UINT64, 1, name)
    if array.shape[0] != words:
        raise ValueError(f"{name} must have {words} words, not {array.shape[0]}")
    return array


cdef void *in_place(ndarray array, int dtype, int dimensions, Py_ssize_t fewest, str name) except NULL:
    """The data of an array that is too large to copy, or that the kernel writes to."""
    if array is None or not (
        cnp.PyArray_EquivTypenums(cnp.PyArray_TYPE(array), dtype)
        and cnp.PyArray_ISCARRAY(array)
        and array.ndim == dimensions
        and array.shape[0] >= fewest
    ):
        raise ValueError(
            f"{name} must be a contiguous, writable {cnp.PyArray_DescrFromType(dtype)} array "
            f"of {dimensions} dimension(s) and at least {fewest} rows"
        )
    return array.data


cdef ndarray empty(cnp.npy_intp length, int dtype=cnp.NPY_FLOAT64):
    return cnp.PyArray_EMPTY(1, &length, dtype, 0)


cdef inline double *doubles(ndarray array) noexcept nogil:
    return <double *>array.data


cdef inline uint64_t *words_of(ndarray array) noexcept nogil:
    return <uint64_t *>array.data


cdef inline int32_t *counts(ndarray array) noexcept nogil:
    return <int32_t *>array.data


cdef ndarray empty_rows(cnp.npy_intp rows, cnp.npy_intp columns, int dtype=cnp.NPY_FLOAT64):
    cdef cnp.npy_intp shape[2]
    shape[0], shape[1] = rows, columns
    return cnp.PyArray_EMPTY(2, shape, dtype, 0)
