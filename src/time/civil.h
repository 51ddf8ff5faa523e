/* The Gregorian calendar in 64 bits. The C library's ends in 1901 and 2038 on a 32-bit system. */
#ifndef CT_CIVIL_H
#define CT_CIVIL_H

#include <stdint.h>

/* The calendar repeats, weekdays included, after an era. */
enum { CT_DAY = 86400, CT_ERA_YEARS = 400, CT_ERA_DAYS = 146097 };

struct ct_date {
    int year, month, day, hour, minute, second;
    int weekday;     /* 0 for Sunday */
    int day_of_year; /* from 1 */
};

/* Days since 1970 of a month's first day. Month 13 is next January. */
int64_t ct_first_of(int year, int month);

/* For seconds since 1970 whose year fits an int. */
struct ct_date ct_date_of(int64_t wall);

#endif
