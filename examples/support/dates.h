/* Dates and times of day, as in 2024-05-01T23:50:00Z, 1.5.2024 23:50, 5/1/24 11:50:00.5 PM or Wed 1 May 2024. */
#ifndef DATES_H
#define DATES_H

#include "text.h"

typedef enum date_order { DATE_DAY_FIRST, DATE_MONTH_FIRST, DATE_YEAR_FIRST, DATE_ANY_ORDER } date_order;

typedef struct date_field {
    int value;
    int digits; /* 0 for the name of a month */
} date_field;

/* As it is written: which field is the day is left open. */
typedef struct date_time {
    date_field fields[3];
    int field_count; /* 3, or 0 for a time alone */
    int has_points;  /* between the fields */
    int has_time, hours;
    double seconds; /* from midnight, in UTC if a zone is given */
} date_time;

/* ---- Reading. Each rule moves on in the text, and returns whether that can still be a date or a time. ---- */

/* Up to so many digits. */
static inline date_field date_read_digits(const char **at, int most)
{
    date_field field = {0, 0};
    for (; field.digits < most && text_is_digit(**at); field.digits++) field.value = 10 * field.value + *(*at)++ - '0';
    return field;
}

static inline int date_accept(const char **at, const char *marks)
{
    const int found = **at && strchr(marks, **at) && text_is_digit((*at)[1]);
    *at += found;
    return found;
}

static inline int date_add_field(date_time *d, date_field field)
{
    if (d->field_count == 3) return 0;
    d->fields[d->field_count++] = field;
    return 1;
}

static inline double date_read_fraction(const char **at)
{
    double digits = 0;
    double scale = 1;
    for (; text_is_digit(**at); ++*at) {
        if (scale >= 1e15) continue;
        digits = 10 * digits + (**at - '0');
        scale *= 10;
    }
    return digits / scale;
}

/* Hours, minutes and seconds. Of two parts, the last is the minutes, unless it has decimals. */
static inline int date_read_time(const char **at, date_time *d, int is_compact)
{
    int parts[3] = {date_read_digits(at, is_compact ? 2 : 6).value, 0, 0};
    const char marks[] = {**at, '\0'};
    int count = 1;
    while (count < 3 && (is_compact || date_accept(at, marks))) parts[count++] = date_read_digits(at, 2).value;
    if (d->has_time || count == 1 || text_is_digit(**at) || parts[1] > 59 || parts[2] > 60) return 0;
    const int has_fraction = date_accept(at, ".,:");
    const double fraction = date_read_fraction(at);
    d->has_time = 1;
    d->hours = count == 2 && has_fraction ? 0 : parts[0];
    d->seconds +=
        count == 2 && has_fraction ? 60.0 * parts[0] + parts[1] : 3600.0 * parts[0] + 60 * parts[1] + parts[2];
    d->seconds += fraction;
    return count == 3 || d->hours <= 24;
}

/* As in +02:00, -0500 or +2. */
static inline int date_read_offset(const char **at, date_time *d)
{
    const int sign = *(*at)++ == '-' ? -1 : 1;
    const int hours = date_read_digits(at, 2).value;
    date_accept(at, ":");
    const int minutes = date_read_digits(at, 2).value;
    d->seconds -= sign * (3600.0 * hours + 60 * minutes);
    return hours <= 14 && minutes <= 59 && !text_is_digit(**at);
}

static inline int date_read_number(const char **at, date_time *d)
{
    const size_t digits = strspn(*at, "0123456789");
    if ((*at)[digits] == ':' || d->field_count == 3) return date_read_time(at, d, digits == 6 && (*at)[6] != ':');
    if (digits == 8 && d->field_count == 0) {
        for (int k = 0; k < 3; k++) date_add_field(d, date_read_digits(at, k == 0 ? 4 : 2));
        return 1;
    }
    d->has_points |= (*at)[digits] == '.';
    return digits <= 4 && date_add_field(d, date_read_digits(at, 4));
}

/* The place in a list, from 1, of the entry that a word begins with; or 0. Bars part the spellings of an entry. */
static inline int date_find_name(const char *word, const char *list)
{
    for (int place = 1; *list; list += *list != '\0') {
        char name[8] = "";
        const size_t length = strcspn(list, " |");
        memcpy(name, list, length);
        if (text_begins_with(word, name)) return place;
        list += length;
        place += *list == ' ';
    }
    return 0;
}

static inline int date_read_zone(const char *word, size_t length, date_time *d)
{
    static const struct {
        const char *name;
        int hours;
    } zones[] = {{"Z", 0},    {"UTC", 0},  {"GMT", 0},  {"BST", 1},  {"CET", 1},  {"CEST", 2},
                 {"MEZ", 1},  {"MESZ", 2}, {"EST", -5}, {"EDT", -4}, {"CST", -6}, {"CDT", -5},
                 {"MST", -7}, {"MDT", -6}, {"PST", -8}, {"PDT", -7}};
    for (size_t k = 0; k < sizeof zones / sizeof *zones; k++) {
        if (length != strlen(zones[k].name) || !text_begins_with(word, zones[k].name)) continue;
        d->seconds -= 3600.0 * zones[k].hours;
        return 1;
    }
    return 0;
}

/* A month in English or German, a day of the week, the T of ISO 8601, the half of the day, or a zone. */
static inline int date_read_word(const char **at, date_time *d)
{
    const char *word = *at;
    while (isalpha((unsigned char)**at) || (**at & 0x80)) ++*at;
    const size_t length = (size_t)(*at - word);
    const int month =
        date_find_name(word, "jan feb mar|mrz|m\xc3\xa4r apr may|mai jun jul aug sep oct|okt nov dec|dez");
    const int half = date_find_name(word, "am|a.m. pm|p.m.");
    if (month) return date_add_field(d, (date_field){month, 0});
    if (half && length <= 2) {
        *at = word + (length == 1 ? 4 : 2);
        d->seconds += 43200.0 * ((half == 2) - (d->hours == 12));
        return d->has_time && d->hours <= 12;
    }
    if (date_find_name(word, "mon tue wed thu fri sat sun") || (length == 1 && *word == 'T')) return 1;
    if (length == 3 && date_find_name(word, "\xe5\xb9\xb4 \xe6\x9c\x88 \xe6\x97\xa5")) return 1; /* year, month, day */
    return date_read_zone(word, length, d);
}

/* Returns whether a text has the form of a date, of a time, or of both. */
static inline int date_parse(const char *at, date_time *d)
{
    *d = (date_time){0};
    if (*at == '-') return 0;
    for (int good = 1; *at;) {
        const int is_offset = (*at == '+' || *at == '-') && d->has_time && d->field_count % 3 == 0;
        if (text_is_digit(*at)) good = date_read_number(&at, d);
        else if (is_offset) good = date_read_offset(&at, d);
        else if (strchr(" ./-,_'", *at)) at++;
        else good = (isalpha((unsigned char)*at) || (*at & 0x80)) && date_read_word(&at, d);
        if (!good) return 0;
    }
    return d->field_count == 3 || (d->field_count == 0 && d->has_time);
}

/* ---- The calendar ---- */

/* The number of a date's day, from 1; or 0 if there is no such date in this order. Short years are 1969 to 2068. */
static inline int date_day(const date_time *d, date_order order)
{
    static const int places[3][3] = {{0, 1, 2}, {1, 0, 2}, {2, 1, 0}};
    static const int days_before[13] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365};
    const date_field day = d->fields[places[order][0]];
    const date_field month = d->fields[places[order][1]];
    const date_field year = d->fields[places[order][2]];
    if (day.digits == 0 || day.digits > 2 || month.digits > 2 || (year.digits != 2 && year.digits != 4)) return 0;
    const int y = year.value + (year.digits == 4 ? 0 : year.value < 69 ? 2000 : 1900);
    const int m = month.value;
    if (y < 1 || m < 1 || m > 12) return 0;
    const int is_leap = y % 4 == 0 && (y % 100 != 0 || y % 400 == 0);
    if (day.value < 1 || day.value > days_before[m] - days_before[m - 1] + (is_leap && m == 2)) return 0;
    const int leap_days = (y - 1) / 4 - (y - 1) / 100 + (y - 1) / 400 + (is_leap && m > 2);
    return 365 * (y - 1) + leap_days + days_before[m - 1] + day.value;
}

#endif
