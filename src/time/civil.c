#include "time/civil.h"

enum { THURSDAY = 4 };

static int64_t floor_divide(int64_t value, int64_t by) { return value / by - (value % by < 0); }

static int64_t leap_days_through(int64_t year) {
    return floor_divide(year, 4) - floor_divide(year, 100) + floor_divide(year, 400);
}

int64_t ct_first_of(int year, int month) {
    static const int before[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365};
    return ((int64_t)year - 1970) * 365 + before[month - 1] +
           leap_days_through(month > 2 ? year : year - 1) - leap_days_through(1969);
}

struct ct_date ct_date_of(int64_t wall) {
    int64_t day = floor_divide(wall, CT_DAY);
    int second = (int)(wall - day * CT_DAY);
    int year = (int)(1971 + floor_divide(day * CT_ERA_YEARS, CT_ERA_DAYS)); /* never too early */
    while (ct_first_of(year, 1) > day) {
        year--;
    }
    int day_of_year = (int)(day - ct_first_of(year, 1)) + 1;
    int month = day_of_year / 32 + 1;
    month += ct_first_of(year, month + 1) <= day;
    return (struct ct_date){.year = year,
                            .month = month,
                            .day = (int)(day - ct_first_of(year, month)) + 1,
                            .hour = second / 3600,
                            .minute = second / 60 % 60,
                            .second = second % 60,
                            .weekday = (int)((day % 7 + 7 + THURSDAY) % 7),
                            .day_of_year = day_of_year};
}
