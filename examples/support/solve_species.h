/* The species of solve.c, each with its flags, and the reactions between them. Without --species there is one, u. */
#ifndef SOLVE_SPECIES_H
#define SOLVE_SPECIES_H

#include "solve_job.h"

/* The species whose names occur in a formula, a bit for each. */
static unsigned species_in(const formula *f)
{
    unsigned set = 0;
    for (int k = 0; k < f->node_count; k++)
        if (f->nodes[k].op == OP_SPECIES) set |= 1u << (int)f->nodes[k].number;
    return set;
}

static unsigned surface_species(const job *j)
{
    unsigned set = 0;
    for (int k = 0; k < j->species_count; k++)
        if (j->species[k].region == DYNBC_SURFACE) set |= 1u << k;
    return set;
}

/* Why a flag does not suit its species, or NULL. */
static const char *fault_of_member(const job *j, const species *s, const flag_value *value)
{
    const int index = flag_index(&j->flags, value);
    const int of_bulk = index == BULK_SOURCE || index == BULK_REACTION || index == BULK_POTENTIAL || index == IMMOBILE;
    if (s->region == DYNBC_SURFACE) {
        if (index == DIFFUSIVITY) return "is for the bulk; that of a surface species is --beta";
        if (index == CAPACITY) return "is for the bulk; that of a surface species is --mu";
        if (index == EXACT && s->of[LABELS]) return "is not for a species that lives on some --labels only";
        return of_bulk ? "is for the bulk, but follows a --surface-species" : NULL;
    }
    if (index == LABELS) return "must follow a --surface-species";
    if (index == DIFFUSIVITY && s->of[IMMOBILE]) return "and --immobile exclude each other";
    if (value->scope == DYNBC_BULK && (species_in(&value->list) & surface_species(j)))
        return "acts in the bulk, where a surface species does not live; use --surface-reaction or --exchange";
    return NULL;
}

static int check_member(job *j, const flag_value *value)
{
    const char *fault = "belongs to no species; put it after a --species or --surface-species";
    if (value->section > 0 || j->flags.section_count == 0) fault = fault_of_member(j, species_of(j, value), value);
    return !fault || refuse_flag(j, value, fault);
}

/* ---- Reactions such as 2 A + B -> C: rate ---- */

typedef struct equation_reader {
    const flag_value *value;
    const char *at;
    exchange *result;
} equation_reader;

static int accept_text(equation_reader *r, const char *text)
{
    r->at += strspn(r->at, " \t\n");
    if (strncmp(r->at, text, strlen(text)) != 0) return 0;
    r->at += strlen(text);
    r->at += strspn(r->at, " \t\n");
    return 1;
}

static int refuse_equation(job *j, const equation_reader *r, const char *cause)
{
    return refuse_value(j, r->value, (size_t)(r->at - r->value->text), cause);
}

/* The count before a name, which is 1 if there is none. It has no exponent, for 2E1 may be two of E1. */
static double read_count(equation_reader *r)
{
    const size_t whole = strspn(r->at, "0123456789");
    const size_t length = whole + (r->at[whole] == '.' ? 1 + strspn(r->at + whole + 1, "0123456789") : 0);
    char digits[40];
    if (length == 0 || length >= sizeof digits) return 1;
    snprintf(digits, sizeof digits, "%.*s", (int)length, r->at);
    r->at += length;
    accept_text(r, "*");
    return strtod(digits, NULL);
}

static int read_term(job *j, equation_reader *r, int sign)
{
    const double count = read_count(r);
    size_t length = 0;
    while (formula_is_letter(r->at[length]) || formula_is_digit(r->at[length])) length++;
    if (count == 0 && length == 0) return 1; /* a side with nothing on it */
    for (int k = 0; k < j->species_count; k++) {
        if (!formula_spells(r->at, length, j->species[k].name, 0)) continue;
        r->result->gains[k] += sign * count;
        r->result->involved |= 1u << k;
        r->at += length;
        return 1;
    }
    return refuse_equation(j, r, length ? "no species has this name" : "the name of a species is missing");
}

static int read_side(job *j, equation_reader *r, int sign)
{
    accept_text(r, "");
    if (strchr("-<:", *r->at)) return 1;
    do {
        if (!read_term(j, r, sign)) return 0;
    } while (accept_text(r, "+"));
    return 1;
}

static int read_equation(job *j, const flag_value *value, exchange *result)
{
    equation_reader r = {value, value->text, result};
    if (!read_side(j, &r, -1)) return 0;
    if (!accept_text(&r, "->") && !accept_text(&r, "<->") && !accept_text(&r, "<=>"))
        return refuse_equation(j, &r, "+ or -> must follow, as in '2 A + B -> C: k*A^2*B'");
    if (!read_side(j, &r, 1)) return 0;
    if (r.at + 1 != value->text + value->start) return refuse_equation(j, &r, "+ or : must follow");
    return result->involved || refuse_equation(j, &r, "neither side has a species");
}

/* A reaction acts in the bulk, unless a surface species is in its equation or its rate. */
static int read_exchange(job *j, flag_value *value)
{
    exchange *e = &j->exchanges[j->exchange_count++];
    e->rate = value;
    if (!read_equation(j, value, e)) return 0;
    for (int k = 0; k < value->list.node_count; k++)
        if (value->list.nodes[k].op == OP_U && j->species_count > 1)
            return refuse_value(j, value, value->start, "u would differ from side to side; write the species' name");
    e->involved |= species_in(&value->list);
    if (value->flag == &solve_flags[EXCHANGE] && !(e->involved & surface_species(j))) {
        value->scope = DYNBC_BULK;
        value->variables &= ~FORMULA_NORMAL;
    }
    return 1;
}

static int is_exchange(const flag_value *value)
{
    return value->flag == &solve_flags[EXCHANGE] || value->flag == &solve_flags[SURFACE_EXCHANGE];
}

/* Before the formulas are read, since an equation without a rate would be taken for a wrong formula. */
static int check_exchange_forms(job *j)
{
    for (const flag_value *value = j->flags.values; value < j->flags.values + j->flags.count; value++)
        if (is_exchange(value) && value->start == 0)
            return refuse_value(j, value, strlen(value->text), "a colon and the rate must follow, as in 'A -> B: k*A'");
    return 1;
}

/* Whether a species gains or loses by a reaction in this region. */
static int exchanges_in(const species *s, dynbc_region region)
{
    for (int k = 0; k < s->job->exchange_count; k++) {
        const exchange *e = &s->job->exchanges[k];
        if (e->rate->scope == (int)region && e->gains[s->index] != 0) return 1;
    }
    return 0;
}

/* ---- The list of species ---- */

static void list_species(job *j)
{
    const flags *f = &j->flags;
    j->species_count = f->section_count ? f->section_count : 1;
    for (int k = 0; k < j->species_count; k++) j->species[k] = (species){.job = j, .index = k, .name = "u"};
    for (const flag_value *value = f->values; value < f->values + f->count; value++) {
        if (value->flag->role == FLAG_GLOBAL) continue;
        species *s = species_of(j, value);
        s->of[flag_index(f, value)] = value;
        if (value->flag == &solve_flags[SURFACE_SPECIES]) s->region = DYNBC_SURFACE;
    }
    for (const formula_name *name = j->declared; name->text; name++)
        if (name->node.op == OP_SPECIES) j->species[(int)name->node.number].name = name->text;
}

/* Refuses what only a single unknown in the bulk can do. */
static int check_single(job *j)
{
    static const int singles[] = {EIGENMODES, MASS_MATRIX, STIFFNESS_MATRIX};
    if (j->species_count == 1 && j->species->region == DYNBC_BULK && !j->species->of[IMMOBILE]) return 1;
    for (size_t k = 0; k < sizeof singles / sizeof *singles; k++)
        if (j->flags.of[singles[k]])
            return refuse_flag(j, j->flags.of[singles[k]], "is for a single species that diffuses in the bulk");
    return 1;
}

static int read_species(job *j)
{
    const flags *f = &j->flags;
    list_species(j);
    j->exchanges = calloc((size_t)f->count + 1, sizeof *j->exchanges);
    if (!j->exchanges) return out_of_memory(j);
    for (flag_value *value = f->values; value < f->values + f->count; value++) {
        if (value->flag->role == FLAG_MEMBER && !check_member(j, value)) return 0;
        if (is_exchange(value) && !read_exchange(j, value)) return 0;
    }
    return check_single(j);
}

#endif
