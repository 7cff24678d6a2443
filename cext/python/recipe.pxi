# Whole steps of the default matcher. As NumPy they spent most of their time between calls.

cdef sk_vector vector(ndarray array) noexcept:
    """The caller keeps the array alive."""
    return sk_vector(doubles(array), array.shape[0])


cdef ndarray odd_taps(object given):
    cdef ndarray taps = floats(given, 1, "taps")
    check_width(taps.shape[0], MAX_LENGTH)
    return taps


cdef class CurveArrays:
    """A curve's arrays, checked, and kept alive while C reads them."""

    cdef ndarray values, noise, measured
    cdef sk_curve curve

    def __cinit__(self, values, noise, measured):
        self.values, self.noise = floats(values, 1), floats(noise, 1, "noise")
        self.measured = converted(measured, cnp.NPY_BOOL, 1, "measured")
        cdef Py_ssize_t n = self.values.shape[0]
        require(self.noise.shape[0] == n and self.measured.shape[0] == n, "a curve's arrays differ in length")
        self.curve = sk_curve(doubles(self.values), doubles(self.noise), <uint8_t *>self.measured.data, n)


def rounding_step(values, double changing_share):
    cdef ndarray given = floats(values)
    return sk_rounding_step(doubles(given), given.shape[0], changing_share)


def noise_profile(
    x, y, positions, Py_ssize_t group, difference, Py_ssize_t block_points, double kept_share, double least,
    smoothing,
):
    cdef ndarray axis = floats(x, 1, "x"), values = floats(y, 1, "y"), places = floats(positions)
    cdef ndarray differencing = odd_taps(difference), taps = odd_taps(smoothing)
    require(axis.shape[0] == values.shape[0], "x and y must have the same length")
    require(group >= 1 and block_points >= 1 and 0 < kept_share <= 1, "a size or share is out of range")
    require(3 <= differencing.shape[0] <= values.shape[0] // group, "there are too few points, or taps")
    cdef sk_noise_method method = sk_noise_method(
        group, block_points, kept_share, least, vector(differencing), vector(taps)
    )
    cdef ndarray out = empty(places.shape[0])
    allocated(sk_noise_profile(isa(), doubles(axis), vector(values), &method, vector(places), doubles(out)))
    return out


def levelled_part(
    values, noise, measured, taps, envelope, double noise_multiple, double least_band, double power
):
    require(0 <= power < 1, "the power must be from 0 to below 1")
    cdef CurveArrays given = CurveArrays(values, noise, measured)
    cdef ndarray derivative = odd_taps(taps), spread = odd_taps(envelope), part = empty(given.curve.n)
    cdef sk_levelling levelling = sk_levelling(vector(spread), noise_multiple, least_band, power)
    cdef double noise_share = 0
    allocated(
        sk_levelled_part(isa(), &given.curve, vector(derivative), &levelling, doubles(part), &noise_share)
    )
    return part, noise_share


def compressed_part(values, noise, measured, taps, smoothing, double offset, double power):
    require(0 < power <= 1, "the power must be above 0 and at most 1")
    cdef CurveArrays given = CurveArrays(values, noise, measured)
    cdef ndarray derivative = odd_taps(taps), spread = odd_taps(smoothing), part = empty(given.curve.n)
    cdef sk_compression compression = sk_compression(vector(spread), offset, power)
    cdef double noise_share = 0
    allocated(
        sk_compressed_part(
            isa(), &given.curve, vector(derivative), &compression, doubles(part), &noise_share
        )
    )
    return part, noise_share


def sign_code(first, second, Py_ssize_t measured, double gate):
    cdef ndarray a = floats(first, 1), b = floats(second, 1)
    require(a.shape[0] == b.shape[0], "the two parts must have the same length")
    require(measured >= 0 and gate >= 0, "the count and the gate must not be negative")
    cdef const double *parts[2]
    parts[0], parts[1] = doubles(a), doubles(b)
    cdef size_t words = sk_words(a.shape[0])  # rounding up to an even count adds no word
    cdef ndarray code = empty(2 * words, cnp.NPY_UINT64)
    allocated(sk_sign_code(isa(), parts, a.shape[0], measured, gate, words_of(code)))
    return code.data[: 16 * words]


def match_bands(
    curve, case, smoothing, Py_ssize_t band_width, Py_ssize_t near_width, double least_share,
    double least_height, double weaker_peak, double weaker_shoulder,
):
    cdef ndarray ours = floats(curve, 1), theirs = floats(case, 1), taps = odd_taps(smoothing)
    cdef Py_ssize_t n = ours.shape[0]
    require(theirs.shape[0] == n, "the two curves must have the same length")
    check_width(band_width, MAX_LENGTH)
    check_width(near_width, MAX_LENGTH)
    cdef sk_band_rules rules = sk_band_rules(
        vector(taps), band_width, near_width, least_share, least_height, weaker_peak, weaker_shoulder
    )
    cdef ndarray places = empty(n, cnp.NPY_INT32), agrees = empty(n, cnp.NPY_BOOL)
    cdef size_t count = 0, k
    allocated(
        sk_match_bands(
            isa(), doubles(ours), doubles(theirs), n, &rules, counts(places), <uint8_t *>agrees.data, &count
        )
    )
    agreeing, lacking = [], []
    for k in range(count):
        (agreeing if agrees.data[k] else lacking).append(counts(places)[k])
    return agreeing, lacking


def blend_votes(products, distances, labels, double ridge, double twin_share):
    cdef ndarray matrix = converted(products, cnp.NPY_FLOAT64, 2, "products"), gaps = floats(distances, 1)
    cdef ndarray numbers = converted(labels, cnp.NPY_INT32, 1, "labels")
    cdef Py_ssize_t n = gaps.shape[0]
    require(matrix.shape[0] == matrix.shape[1] == numbers.shape[0] == n, "the arrays differ in length")
    cdef sk_voters voters = sk_voters(doubles(matrix), doubles(gaps), counts(numbers), n)
    cdef ndarray votes = empty_rows(n, 2)
    allocated(sk_blend_votes(&voters, ridge, twin_share, <sk_vote *>votes.data))
    return votes


def ridge_fit(columns, target, ridges):
    cdef ndarray given = converted(columns, cnp.NPY_FLOAT64, 2, "columns")
    cdef ndarray wanted = floats(target, 1, "the target"), costs = floats(ridges, 1, "ridges")
    require(given.shape[1] == wanted.shape[0], "each column must be as long as the target")
    require(1 <= given.shape[0] <= 1024, "there must be from 1 to 1,024 columns")
    cdef ndarray solution = empty(given.shape[0]), residual = empty(wanted.shape[0])
    cdef double explained = 0
    allocated(
        sk_ridge_fit(
            doubles(given), given.shape[0], vector(wanted), vector(costs), doubles(solution), doubles(residual),
            &explained,
        )
    )
    return solution, residual, explained


def blend_terms(values, scales):
    cdef ndarray given = floats(values, 2), weights = floats(scales, 2, "scales")
    require(given.shape[0] == weights.shape[0], "there must be one scale for each value")
    cdef ndarray terms = empty_rows(4, given.shape[0])
    sk_blend_terms(doubles(given), doubles(weights), given.shape[0], doubles(terms))
    return terms
