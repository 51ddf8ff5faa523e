/* POSIX TZ rules, such as "CET-1CEST,M3.5.0,M10.5.0/3". Zone files end with one. */
#ifndef CT_RULE_H
#define CT_RULE_H

#include <stdbool.h>
#include <stdint.h>

/* An offset from UTC in seconds, east positive, and the time at which it next may change. */
struct ct_span {
    int32_t offset;
    int64_t until;
};

struct ct_rule_date {
    char form; /* 'M': month, week and weekday; 'J': a day that skips 29 February; 'n': any day */
    int month, week, day;
    int32_t time;
};

struct ct_rule {
    int32_t standard, summer;
    bool has_summer;
    struct ct_rule_date start, end;
};

/* False unless all of `text` is a rule. Summer time without its dates is refused, not guessed. */
bool ct_rule_parse(struct ct_rule *rule, const char *text);

struct ct_span ct_rule_span(const struct ct_rule *rule, int64_t time);

#endif
