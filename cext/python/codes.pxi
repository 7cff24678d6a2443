# Encoding.

cdef dict ADAPTATIONS = {"ldm": SK_LDM, "cfdm": SK_CFDM, "cvsd": SK_CVSD}


def delta_states(values, double dead_zone, double gain, double estimate):
    require(dead_zone >= 0, "the dead zone must not be negative")
    cdef ndarray given = floats(values), states = empty(given.shape[0], cnp.NPY_INT8)
    estimate = sk_delta_states(doubles(given), given.shape[0], dead_zone, gain, estimate, <int8_t *>states.data)
    return states, estimate


def pack_bits(flags):
    cdef ndarray given = converted(flags, cnp.NPY_BOOL, 1, "flags")
    cdef ndarray bits = empty(sk_words(given.shape[0]), cnp.NPY_UINT64)
    isa().pack_code(<int8_t *>given.data, given.shape[0], NULL, words_of(bits))
    return bits


cdef sk_coder make_coder(
    str name, double start, double step, double min_step, double max_step, double unit
) except *:
    require(name in ADAPTATIONS, "the coder must be ldm, cfdm or cvsd")
    require(step >= 0 and unit >= 0, "the step and the unit must not be negative")
    require(0 <= min_step <= max_step, "min_step must be from 0 to max_step")
    return sk_coder(ADAPTATIONS[name], start, step, min_step, max_step, unit)


def modulate(
    values, str coder, double start, double step, double min_step=0, double max_step=INFINITY, double unit=0
):
    cdef sk_coder settings = make_coder(coder, start, step, min_step, max_step, unit)
    cdef ndarray given = floats(values), bits = empty(sk_words(given.shape[0]), cnp.NPY_UINT64)
    sk_modulate(&settings, doubles(given), given.shape[0], words_of(bits))
    return bits


cdef ndarray bit_string(object given, Py_ssize_t length):
    cdef ndarray bits = converted(given, cnp.NPY_UINT64, 1, "a string of bits")
    require(0 <= length <= min(64 * bits.shape[0], MAX_LENGTH), "the length does not fit the bits given")
    return bits


def demodulate(
    bits, Py_ssize_t length, str coder, double start, double step,
    double min_step=0, double max_step=INFINITY, double unit=0,
):
    cdef sk_coder settings = make_coder(coder, start, step, min_step, max_step, unit)
    cdef ndarray given = bit_string(bits, length), estimates = empty(length)
    sk_demodulate(&settings, words_of(given), length, doubles(estimates))
    return estimates
