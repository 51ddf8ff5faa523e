#include "time/rule.h"

#include <string.h>

#include "time/civil.h"

enum { HOUR = 3600, MEAN_YEAR = 31556952, THURSDAY = 4 };

static bool skip(const char **at, char wanted) {
    bool found = **at == wanted;
    *at += found;
    return found;
}

static bool read_number(const char **at, int least, int most, int *value) {
    size_t digits = strspn(*at, "0123456789");
    *value = 0;
    for (size_t i = 0; i < digits && i < 3; i++) {
        *value = *value * 10 + *(*at)++ - '0';
    }
    return digits >= 1 && digits <= 3 && *value >= least && *value <= most;
}

static bool read_name(const char **at) {
    if (skip(at, '<')) {
        *at += strcspn(*at, ">");
        return skip(at, '>');
    }
    size_t letters = strspn(*at, "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz");
    *at += letters;
    return letters >= 3;
}

static bool read_time(const char **at, int hours_max, int32_t *time) {
    int sign = !skip(at, '+') && skip(at, '-') ? -1 : 1;
    int hours = 0;
    int minutes = 0;
    int seconds = 0;
    bool ok = read_number(at, 0, hours_max, &hours) &&
              (!skip(at, ':') || read_number(at, 0, 59, &minutes)) &&
              (!skip(at, ':') || read_number(at, 0, 59, &seconds));
    *time = sign * (hours * HOUR + minutes * 60 + seconds);
    return ok;
}

static bool read_offset(const char **at, int32_t *offset) {
    bool ok = read_time(at, 24, offset);
    *offset = -*offset; /* POSIX counts westwards */
    return ok;
}

static bool read_day(const char **at, struct ct_rule_date *date) {
    if (skip(at, 'M')) {
        date->form = 'M';
        return read_number(at, 1, 12, &date->month) && skip(at, '.') &&
               read_number(at, 1, 5, &date->week) && skip(at, '.') &&
               read_number(at, 0, 6, &date->day);
    }
    date->form = skip(at, 'J') ? 'J' : 'n';
    return read_number(at, date->form == 'J', 365, &date->day);
}

static bool read_date(const char **at, struct ct_rule_date *date) {
    date->time = 2 * HOUR;
    return skip(at, ',') && read_day(at, date) &&
           (!skip(at, '/') || read_time(at, 167, &date->time));
}

bool ct_rule_parse(struct ct_rule *rule, const char *text) {
    *rule = (struct ct_rule){0};
    if (!read_name(&text) || !read_offset(&text, &rule->standard)) {
        return false;
    }
    rule->has_summer = *text != '\0';
    rule->summer = rule->standard + HOUR;
    return !rule->has_summer ||
           (read_name(&text) && (*text == ',' || read_offset(&text, &rule->summer)) &&
            read_date(&text, &rule->start) && read_date(&text, &rule->end) && *text == '\0');
}

static int64_t wall_time(const struct ct_rule_date *date, int year) {
    int64_t day = 0;
    if (date->form == 'M') {
        int64_t first = ct_first_of(year, date->month);
        day = first + ((date->day - THURSDAY - first) % 7 + 7) % 7 + (int64_t)(date->week - 1) * 7;
        day -= day >= ct_first_of(year, date->month + 1) ? 7 : 0;
    } else if (date->form == 'J') {
        day = date->day < 60 ? ct_first_of(year, 1) + date->day - 1
                             : ct_first_of(year, 3) + date->day - 60;
    } else {
        day = ct_first_of(year, 1) + date->day;
    }
    return day * CT_DAY + date->time;
}

struct ct_span ct_rule_span(const struct ct_rule *rule, int64_t time) {
    struct ct_span span = {rule->standard, INT64_MAX};
    int about = (int)(1970 + time / MEAN_YEAR);
    int64_t latest = INT64_MIN;
    for (int year = about - 2; rule->has_summer && year <= about + 2; year++) {
        const int64_t changes[] = {wall_time(&rule->start, year) - rule->standard,
                                   wall_time(&rule->end, year) - rule->summer};
        for (int i = 0; i < 2; i++) {
            if (changes[i] <= time && changes[i] >= latest) {
                latest = changes[i];
                span.offset = i == 0 ? rule->summer : rule->standard;
            } else if (changes[i] > time && changes[i] < span.until) {
                span.until = changes[i];
            }
        }
    }
    return span;
}
