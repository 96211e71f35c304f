/* Advice for formulas that are written as in C, Python, MATLAB or a textbook. */
#ifndef FORMULA_HINTS_H
#define FORMULA_HINTS_H

#include <stddef.h>
#include <string.h>

static inline int formula_lower_case(char c) { return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c; }

/* Whether the first `length` characters of a word are this name. */
static inline int formula_spells(const char *word, size_t length, const char *name, int any_case)
{
    if (strlen(name) != length) return 0;
    for (size_t k = 0; k < length; k++)
        if (any_case ? formula_lower_case(word[k]) != formula_lower_case(name[k]) : word[k] != name[k]) return 0;
    return 1;
}

/* For an unknown name; NULL if there is none. */
static inline const char *formula_hint_for_word(const char *word, size_t length)
{
    static const char *const hints[][2] = {
        {"ln", "write log for the natural logarithm"},
        {"log10", "write log(x)/log(10)"},
        {"log2", "write log(x)/log(2)"},
        {"pow", "write a^b for a power"},
        {"power", "write a^b for a power"},
        {"fabs", "write abs"},
        {"fmin", "write min"},
        {"fmax", "write max"},
        {"sgn", "write sign"},
        {"arcsin", "write asin"},
        {"arccos", "write acos"},
        {"arctan", "write atan"},
        {"erfc", "write 1-erf(x)"},
        {"ceil", "write -floor(-x)"},
        {"round", "write floor(x+0.5)"},
        {"mod", "write a-b*floor(a/b)"},
        {"fmod", "write a-b*floor(a/b)"},
        {"heaviside", "write (x>0)"},
        {"step", "write (x>0)"},
        {"rand", "write noise"},
        {"M_PI", "write pi"},
        {"time", "write t"},
    };
    for (size_t k = 0; k < sizeof hints / sizeof *hints; k++)
        if (formula_spells(word, length, hints[k][0], 1)) return hints[k][1];
    return NULL;
}

/* For a text that starts with what cannot stand there; NULL if there is none. */
static inline const char *formula_hint_for_operator(const char *text)
{
    static const char *const hints[][2] = {
        {".^", "write ^ without the point"},
        {".*", "write * without the point"},
        {"./", "write / without the point"},
        {"&", "for \"and\" multiply, as in (t>1)*(t<2)"},
        {"and ", "for \"and\" multiply, as in (t>1)*(t<2)"},
        {"|", "for \"or\" write max(t<1,t>2), and abs(x) for |x|"},
        {"or ", "for \"or\" write max(t<1,t>2)"},
        {"~=", "write != for \"not equal\""},
        {"!", "for \"not\" write 1-(t>1)"},
        {"?", "write if(condition, then, else)"},
        {"%", "for a remainder write a-b*floor(a/b)"},
        {"[", "write round brackets"},
        {"{", "write round brackets"},
    };
    for (size_t k = 0; k < sizeof hints / sizeof *hints; k++)
        if (strncmp(text, hints[k][0], strlen(hints[k][0])) == 0) return hints[k][1];
    return NULL;
}

#endif
