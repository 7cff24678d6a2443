/* Small least-squares fits of a query by cases. ranking.py and blend.py in specident/matching use them. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "kernels.h"

/* The cases' cosines with one another, rescaled so that they agree with the distances from the query. */
static void fill_gram(const double *products, const double *distances, size_t n, double *scales, double *gram)
{
    for (size_t a = 0; a < n; a++)
        scales[a] = sqrt(2 * distances[a] / sk_larger(products[a * n + a], 1e-12));
    for (size_t a = 0; a < n; a++)
        for (size_t b = 0; b < n; b++)
            gram[a * n + b] = products[a * n + b] * scales[a] * scales[b] + 1 - distances[a] - distances[b];
}

static sk_vote vote_of(int32_t label, const sk_voters *voters, const double *gram, const double *amounts)
{
    double square = 0, dot = 0, share = 0;
    for (size_t a = 0; a < voters->n; a++) {
        if (voters->labels[a] != label)
            continue;
        share += amounts[a];
        dot += amounts[a] * (1 - voters->distances[a]);
        for (size_t b = 0; b < voters->n; b++)
            square += voters->labels[b] == label ? amounts[a] * gram[a * voters->n + b] * amounts[b] : 0;
    }
    return (sk_vote){1 - dot / sqrt(sk_larger(square, 1e-12)), share};
}

bool sk_blend_votes(const sk_voters *voters, double ridge, double twin_share, sk_vote *votes)
{
    size_t n = voters->n;
    const double *distances = voters->distances;
    double *gram = malloc((2 * n * n + n) * sizeof *gram);
    if (!gram)
        return false;
    double *system = gram + n * n, *amounts = system + n * n;
    fill_gram(voters->products, distances, n, amounts, gram);
    memcpy(system, gram, n * n * sizeof *gram);
    for (size_t a = 0; a < n; a++) {
        double twins = 0;
        for (size_t b = 0; b < n; b++)
            twins +=
                voters->labels[a] == voters->labels[b] && 1 - gram[a * n + b] <= twin_share * distances[a];
        system[a * n + a] += ridge * sk_larger(twins, 1) * distances[a] * distances[a] / distances[0];
        amounts[a] = 1 - distances[a];
    }
    if (!sk_solve(system, amounts, n))
        memset(amounts, 0, n * sizeof *amounts);
    for (size_t a = 0; a < n; a++)
        votes[a] = vote_of(voters->labels[a], voters, gram, amounts);
    free(gram);
    return true;
}

bool sk_ridge_fit(const double *columns, size_t count, sk_vector target, sk_vector ridges, double *solution,
                  double *residual, double *explained)
{
    size_t n = target.n;
    double *gram = malloc((count + 1) * count * sizeof *gram);
    if (!gram)
        return false;
    double *dots = gram + count * count;
    for (size_t a = 0; a < count; a++) {
        solution[a] = dots[a] = sk_dot(columns + a * n, target.values, n);
        for (size_t b = 0; b <= a; b++)
            gram[a * count + b] = gram[b * count + a] = sk_dot(columns + a * n, columns + b * n, n);
        gram[a * count + a] += gram[a * count + a] * ridges.values[a % ridges.n] + 1e-20;
    }
    if (!sk_solve(gram, solution, count))
        memset(solution, 0, count * sizeof *solution);
    memcpy(residual, target.values, n * sizeof *residual);
    for (size_t a = 0; a < count; a++)
        for (size_t i = 0; i < n; i++)
            residual[i] -= solution[a] * columns[a * n + i];
    *explained = sk_dot(solution, dots, count);
    free(gram);
    return true;
}

void sk_blend_terms(const double *values, const double *scales, size_t n, double *terms)
{
    double *slope = terms + n, *width = slope + n, *tilt = width + n, step = 2 / (double)(n - 1);
    slope[0] = slope[n - 1] = width[0] = width[n - 1] = 0;
    for (size_t i = 1; i + 1 < n; i++)
        slope[i] = values[i + 1] - values[i - 1];
    for (size_t i = 1; i + 1 < n; i++)
        width[i] = (slope[i + 1] - slope[i - 1]) * scales[i];
    for (size_t i = 0; i < n; i++) {
        terms[i] = values[i] * scales[i];
        slope[i] *= scales[i];
        tilt[i] = terms[i] * (step * (int32_t)i - 1);
    }
}
