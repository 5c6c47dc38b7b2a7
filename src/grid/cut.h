/* Stencils at the edge of a set. A function is smooth outside the set and has given values on its edge, which
 * cuts the lines between nodes anywhere. A value that a stencil needs from beyond a cut is replaced by the
 * polynomial through the cut and the free nodes before it, so the stencils keep nearly their order. */
#ifndef SK_GRID_CUT_H
#define SK_GRID_CUT_H

#include "core/arena.h"

enum { SK_CUT_AXES = 4, SK_CUT_REACH = 8 }; /* the most of each */

/* Nodes and cuts are counted from 0, and -1 is none. A node has 2 * dim ways: down and up each axis. */
typedef struct {
    size_t size, cut_count;
    int dim, reach;
    const double *points, *places; /* size x dim: the coordinates, and their places on the axes */
    const double *wraps;           /* dim x 2: the period and the count of an axis that wraps; else zeros */
    const double *free;            /* 1 outside the set */
    const double *neighbours;      /* size x ways */
    const double *cuts;  /* size x ways: the first cut on the way from a free node to its neighbour */
    const double *facts; /* cut_count x 2: the distance from that node, and 1 if the value there is given */
} sk_cut_lattice;

/* Rows of i, j and a weight, where j = size + c stands for cut c. Without `entries` they are only counted. */
typedef struct {
    double *entries;
    size_t count;
} sk_cut_rows;

/* The entries (count x 3) of difference stencils at free nodes, with nothing left that lies beyond a cut;
 * and for each node of the set near a cut, a row that makes it the smooth continuation from outside. */
sk_status sk_cut_stencils(sk_arena *arena, const sk_cut_lattice *lattice, const double *entries, size_t count,
                          sk_cut_rows *out);

#endif
