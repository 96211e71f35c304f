/* The names that the user of solve.c declares for formulas: species, parameters and tables. */
#ifndef SOLVE_NAMES_H
#define SOLVE_NAMES_H

#include "solve_tables.h"

/* Why a name cannot be declared, or NULL. Built-in names such as r and e may be hidden, for users expect that. */
static const char *fault_of_name(const job *j, const char *name, int is_species)
{
    const size_t length = strlen(name);
    const formula_name *built_in = formula_find(formula_names, name, length, 0);
    size_t valid = 0;
    while (formula_is_letter(name[valid]) || (valid > 0 && formula_is_digit(name[valid]))) valid++;
    if (length == 0 || valid < length) return "a name is a letter, and then letters, digits and _";
    if (formula_find(j->declared, name, length, 0)) return "this name is declared twice";
    if (built_in && built_in->arity) return "this is the name of a function; choose another";
    if (length == 1 && strchr(is_species ? "xyzt" : "xyztu", *name)) return "this name is a variable; choose another";
    return NULL;
}

/* The name takes up the first `length` characters of the value. */
static int declare(job *j, const flag_value *value, size_t length, formula_name name)
{
    declaration *own = &j->declarations[j->declared_count];
    while (length > 0 && value->text[length - 1] == ' ') length--;
    if (length >= sizeof own->name) return refuse_value(j, value, 0, "a name has 39 characters at most");
    memcpy(own->name, value->text, length);
    const char *fault = fault_of_name(j, own->name, name.node.op == OP_SPECIES);
    if (fault) return refuse_value(j, value, 0, fault);
    name.text = own->name;
    j->declared[j->declared_count++] = name;
    return 1;
}

static int declare_table(job *j, const flag_value *value)
{
    table *own = &j->declarations[j->declared_count].table;
    const formula_name name = {.arity = 1, .node = {.op = OP_TABLE, .table = own}};
    return declare(j, value, value->start - 1, name) && read_table(j, value, own);
}

static int declare_value(job *j, const flag_value *value)
{
    const int index = flag_index(&j->flags, value);
    if (index == TABLE) return declare_table(j, value);
    if (index == LET)
        return declare(j, value, value->start - 1, (formula_name){.definition = value->text + value->start});
    if (value->flag->role != FLAG_OPENS_SECTION) return 1;
    if (value->section > DYNBC_MAX_SPECIES) return refuse_value(j, value, 0, "there may be 16 species at most");
    const formula_name name = {.group = FORMULA_SOLUTION, .node = {.op = OP_SPECIES, .number = value->section - 1}};
    return declare(j, value, strlen(value->text), name);
}

/* Declares the names, and reads the formulas as far as that goes without the mesh. */
static int read_formulas(job *j)
{
    flags *f = &j->flags;
    j->declared = calloc((size_t)f->count + 1, sizeof *j->declared);
    j->declarations = calloc((size_t)f->count + 1, sizeof *j->declarations);
    if (!j->declared || !j->declarations) return out_of_memory(j);
    for (int k = 0; k < f->count; k++)
        if (!declare_value(j, &f->values[k])) return 0;
    f->scopes[DYNBC_BULK] = (formula_scope){.declared = j->declared, .pending = FORMULA_LABEL};
    f->scopes[DYNBC_SURFACE] = f->scopes[DYNBC_BULK];
    return flags_read_formulas(f) || wrong_command(j);
}

#endif
