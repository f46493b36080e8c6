/* How the k-d tree divides its points, for the loops that build it and those that walk it. */
#ifndef BGCLI_LEAVES_H
#define BGCLI_LEAVES_H

#include <stdint.h>

#include "export.h"

#define LEAF 32

/* The points that go to the left child: about half, in whole units. */
static inline int64_t left_share(int64_t count, int64_t unit) { return ((count + unit - 1) / unit + 1) / 2 * unit; }

#endif
