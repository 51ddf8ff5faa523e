/* Include it first, to have the C library's clock and file times in 64 bits on any system. Only
 * for a file that hands no time_t or off_t to another file or library, which would disagree. */
#ifndef CT_WIDE_H
#define CT_WIDE_H

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
#ifndef _FILE_OFFSET_BITS
#define _FILE_OFFSET_BITS 64
#endif
#ifndef _TIME_BITS
#define _TIME_BITS 64
#endif
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

#endif
