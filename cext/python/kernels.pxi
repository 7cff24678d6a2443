# The declarations of kernels.h.

cdef extern from "kernels.h" nogil:
    enum:
        SK_LANES
        SK_MAX_MEDIAN_WIDTH

    ctypedef enum sk_edge:
        SK_NEAREST, SK_REFLECT, SK_ODD

    ctypedef enum sk_adaptation:
        SK_LDM, SK_CFDM, SK_CVSD

    ctypedef enum sk_number:
        SK_INT8, SK_INT16, SK_FLOAT16, SK_FLOAT32

    ctypedef struct sk_table:
        const uint64_t *planes
        const float *scales
        const int32_t *labels
        const int32_t *specimens
        size_t count, words

    ctypedef struct sk_search:
        const uint64_t *code
        const uint64_t *region
        size_t top, per_label
        int32_t hidden_label, hidden_specimen, hidden_slot

    ctypedef struct sk_records:
        const char *values
        sk_number type
        size_t count, parts, points
        ptrdiff_t case_stride, part_stride

    ctypedef struct sk_coder:
        sk_adaptation adaptation
        double start, step, min_step, max_step, unit

    ctypedef struct sk_isa:
        const char *name
        bint edit_distances(const uint64_t *, size_t, const uint64_t *, size_t, size_t, const int32_t *,
                            bint, int32_t *) nogil
        void differing_points(const uint64_t *, const uint64_t *, size_t, size_t, size_t, const uint64_t *,
                              const uint64_t *, int32_t *, int32_t *) nogil
        bint shifted_dots(const float *, const float *, const sk_records *, size_t, float *, float *) nogil
        void correlate(const double *, size_t, const double *, size_t, double *) nogil
        void signed_power(const double *, size_t, double, double *) nogil
        void gated_states(const double *, size_t, double, int8_t *) nogil
        void pack_code(const int8_t *, size_t, uint64_t *, uint64_t *) nogil

    const sk_isa *sk_available(size_t)
    size_t sk_words(size_t)

    void sk_store_codes(uint64_t *, float *, size_t, size_t, const char *, size_t)
    bint sk_scan_top(const sk_isa *, const sk_table *, const sk_search *, int32_t *, float *, size_t *)
    bint sk_accumulate(const sk_isa *, const sk_table *, const uint64_t *, const uint64_t *, int32_t *,
                       int32_t *)

    bint sk_correlate(const sk_isa *, const double *, size_t, const double *, size_t, sk_edge, double *)
    bint sk_median_filter(const sk_isa *, const double *, size_t, size_t, double *)
    bint sk_extreme(const sk_isa *, const double *, size_t, size_t, bint, double *)
    bint sk_moving_average(const double *, size_t, size_t, double *)

    void sk_resample(const double *, const double *, size_t, const double *, size_t, double *)
    void sk_remove_spikes(const double *, size_t, double, double, size_t, double *)
    bint sk_select(const double *, size_t, size_t, double *)
    bint sk_noise_level(const double *, size_t, double *)

    double sk_delta_states(const double *, size_t, double, double, double, int8_t *)
    void sk_modulate(const sk_coder *, const double *, size_t, uint64_t *)
    void sk_demodulate(const sk_coder *, const uint64_t *, size_t, double *)

    size_t sk_count_fields(const char *, size_t)
    bint sk_parse_numbers(const char *, size_t, double *)
