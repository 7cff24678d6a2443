/* Delta modulation: our three-state code, and Perner's one-bit LDM, CFDM and CVSD. */
#include <math.h>
#include <string.h>

#include "kernels.h"

#define CFDM_FACTOR 1.5

double sk_delta_states(const double *values, size_t n, double dead_zone, double gain, double estimate,
                       int8_t *states)
{
    for (size_t i = 0; i < n; i++) {
        double error = values[i] - estimate, move = gain * fabs(error);
        states[i] = (int8_t)((error > dead_zone) - (error < -dead_zone));
        if (states[i])
            estimate += copysign(move > dead_zone ? move : dead_zone, error);
    }
    return estimate;
}

/* What the coder and the decoder both keep. */
typedef struct {
    double estimate, step;
    size_t run; /* equal bits up to now */
    bool up;
} tracker;

static void follow(const sk_coder *coder, tracker *state, bool up)
{
    bool first = state->run == 0;
    state->run = up == state->up ? state->run + 1 : 1;
    state->up = up;
    if (coder->adaptation == SK_CFDM && !first)
        state->step = state->run >= 2 ? state->step * CFDM_FACTOR : state->step / CFDM_FACTOR;
    else if (coder->adaptation == SK_CVSD && !first)
        state->step += state->run >= 3 ? coder->unit : -coder->unit;
    state->step = state->step < coder->min_step ? coder->min_step : state->step;
    state->step = state->step > coder->max_step ? coder->max_step : state->step;
    state->estimate += up ? state->step : -state->step;
}

void sk_modulate(const sk_coder *coder, const double *values, size_t n, uint64_t *bits)
{
    tracker state = {.estimate = coder->start, .step = coder->step};
    memset(bits, 0, sk_words(n) * sizeof *bits);
    for (size_t i = 0; i < n; i++) {
        bool up = values[i] > state.estimate;
        bits[i / 64] |= (uint64_t)up << (i % 64);
        follow(coder, &state, up);
    }
}

void sk_demodulate(const sk_coder *coder, const uint64_t *bits, size_t n, double *estimates)
{
    tracker state = {.estimate = coder->start, .step = coder->step};
    for (size_t i = 0; i < n; i++) {
        follow(coder, &state, sk_bit(bits, i) != 0);
        estimates[i] = state.estimate;
    }
}
