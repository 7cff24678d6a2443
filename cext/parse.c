/* Comma-separated decimal numbers, read strictly and whatever the locale. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "kernels.h"

#define MAX_DIGITS 400 /* enough for any double printed with %f */
#define MAX_EXPONENT 100000
#define EXACT_POWERS 22

static const double powers_of_ten[EXACT_POWERS + 1] = {
    1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
    1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
};

typedef struct {
    const char *at, *end;
} cursor;

typedef struct {
    uint64_t value; /* meaningful up to 19 digits */
    size_t count;
} digits;

static inline bool accept(cursor *text, char wanted)
{
    bool found = text->at < text->end && *text->at == wanted;
    text->at += found;
    return found;
}

static inline bool at_digit(const cursor *text)
{
    return text->at < text->end && *text->at >= '0' && *text->at <= '9';
}

static inline void skip_blanks(cursor *text)
{
    while (text->at < text->end && *text->at <= ' ' &&
           (*text->at == ' ' || *text->at == '\t' || *text->at == '\r' || *text->at == '\n'))
        text->at++;
}

static inline bool read_minus(cursor *text) { return !accept(text, '+') && accept(text, '-'); }

static inline void read_digits(cursor *text, digits *number)
{
    for (; at_digit(text); text->at++, number->count++)
        number->value = 10 * number->value + (uint64_t)(*text->at - '0');
}

static inline bool read_exponent(cursor *text, int *exponent)
{
    *exponent = 0;
    if (!accept(text, 'e') && !accept(text, 'E'))
        return true;
    bool negative = read_minus(text), found = at_digit(text);
    for (; at_digit(text); text->at++)
        if (*exponent < MAX_EXPONENT)
            *exponent = 10 * *exponent + (*text->at - '0');
    *exponent = negative ? -*exponent : *exponent;
    return found;
}

/* strtod() rounds correctly, but wants the locale's decimal mark. So it gets the number without one. */
static double convert_slowly(const char *start, size_t digit_count, int exponent)
{
    char plain[MAX_DIGITS + 16];
    for (size_t i = 0; i < digit_count; start++)
        if (*start != '.')
            plain[i++] = *start;
    snprintf(plain + digit_count, 16, "e%d", exponent);
    return strtod(plain, NULL);
}

static inline bool read_number(cursor *text, double *out)
{
    bool negative = read_minus(text);
    const char *start = text->at;
    digits number = {0, 0};
    read_digits(text, &number);
    size_t whole_digits = number.count;
    if (accept(text, '.'))
        read_digits(text, &number);
    int exponent;
    if (number.count == 0 || number.count > MAX_DIGITS || !read_exponent(text, &exponent))
        return false;
    exponent -= (int)(number.count - whole_digits);
    double value = (double)(int64_t)number.value;
    /* With two exact operands, one operation rounds correctly (Clinger, 1990). */
    if (number.count > 19 || number.value > (uint64_t)1 << 53 || abs(exponent) > EXACT_POWERS)
        value = convert_slowly(start, number.count, exponent);
    else
        value = exponent < 0 ? value / powers_of_ten[-exponent] : value * powers_of_ten[exponent];
    *out = negative ? -value : value;
    return isfinite(value);
}

size_t sk_count_fields(const char *text, size_t length)
{
    uint32_t commas = 0;
    for (size_t i = 0; i < length; i++)
        commas += text[i] == ',';
    return (size_t)commas + 1;
}

bool sk_parse_numbers(const char *line, size_t length, double *numbers)
{
    cursor text = {line, line + length};
    do {
        skip_blanks(&text);
        if (!read_number(&text, numbers++))
            return false;
        skip_blanks(&text);
    } while (accept(&text, ','));
    return text.at == text.end;
}
