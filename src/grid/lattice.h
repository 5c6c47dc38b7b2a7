/* A lattice: the product of one rising list of nodes an axis, of whose cells some are in use. */
#ifndef SK_GRID_LATTICE_H
#define SK_GRID_LATTICE_H

#include "core/arena.h"
#include "core/array.h"

enum { SK_LATTICE_AXES = 4, SK_MOST_REACH = 6, SK_MOST_WIDTH = 2 * SK_MOST_REACH + 1 };

/* What an axis ends in. */
typedef enum {
    SK_END_OPEN,    /* the states go on, but the lattice does not */
    SK_END_NATURAL, /* the noise vanishes, and the equation itself holds */
    SK_END_REFLECT,
    SK_END_PINNED, /* a path that arrives is absorbed, or restarts */
    SK_END_WRAP,
    SK_END_DISCRETE, /* the nodes are all the values that there are */
} sk_end;

typedef struct {
    ptrdiff_t count, stride;
    const double *nodes;
    sk_end ends[2];
    double period; /* if it wraps; it then has more than 2 * reach nodes */
    /* NULL, or for each node 1 if the coefficients break between it and the next, which lies a few rounding
     * units away. No stencil crosses such a joint. */
    const double *joints;
} sk_axis;

typedef struct {
    int dim, reach; /* a stencil goes `reach` nodes to each side where it can */
    sk_axis axes[SK_LATTICE_AXES];
    size_t cells, size;
    const double *numbers; /* for each cell: 0, or from 1 to `size` if it is in use */
} sk_lattice;

/* The place of a cell on an axis. */
static inline ptrdiff_t sk_axis_place(const sk_axis *axis, size_t cell) {
    return (ptrdiff_t)cell / axis->stride % axis->count;
}

/* A place, taken round an axis that wraps. */
static inline ptrdiff_t sk_axis_wrap(const sk_axis *axis, ptrdiff_t place) {
    return place < 0 ? place + axis->count : place >= axis->count ? place - axis->count : place;
}

/* Whether there is a joint between a place and the next. */
static inline bool sk_axis_breaks(const sk_axis *axis, ptrdiff_t place) {
    return axis->joints && axis->joints[sk_axis_wrap(axis, place)] != 0;
}

/* The coordinate of a place, which may be up to one turn beyond an axis that wraps. */
static inline double sk_axis_node(const sk_axis *axis, ptrdiff_t place) {
    return axis->nodes[sk_axis_wrap(axis, place)] + (place < 0 ? -1 : place >= axis->count) * axis->period;
}

/* The weights that interpolate at one point. */
typedef struct {
    size_t count;
    size_t *nodes; /* counted from 0 */
    double *weights;
    struct sk_axis_window {
        double x, weights[SK_MOST_WIDTH];
        ptrdiff_t offsets[SK_MOST_WIDTH];
        int reach, count;
        /* The last cell that was met: its window's nodes, in widths of it, and their barycentric weights. */
        ptrdiff_t place;
        int cell_reach, cell_count;
        double nodes[SK_MOST_WIDTH], factors[SK_MOST_WIDTH];
        ptrdiff_t cell_offsets[SK_MOST_WIDTH];
    } windows[SK_LATTICE_AXES]; /* kept from point to point, since neighbours often share a coordinate */
} sk_stencil;

sk_status sk_stencil_prepare(sk_arena *arena, const sk_lattice *lattice, sk_stencil *stencil);

/* Finds the polynomial weights of the highest degree that the cells in use allow; false outside them. */
bool sk_stencil_at(const sk_lattice *lattice, const double *point, sk_stencil *stencil);

/* out (m x k, of the type of `values`) = the functions `values` (k x size) at the points (m x dim), and
 * inside (m) = 1; both stay zero outside. */
sk_status sk_lattice_interpolate(sk_arena *arena, const sk_lattice *lattice, const sk_array *values,
                                 const sk_array *points, const sk_array *out, double *inside);

/* Adds 1 to `counts` (cells) at the cell nearest to each point (m x dim). Needs no `numbers`. */
void sk_lattice_count(const sk_lattice *lattice, const sk_array *points, double *counts);

/* Sets `marks` (cells) to 1 within `radii` (nodes along each axis) of a marked cell and in the holes that
 * this leaves, and to 0 elsewhere. Needs no `numbers`. */
sk_status sk_lattice_cover(sk_arena *arena, const sk_lattice *lattice, const double *radii, double *marks);

/* Sets `rim` (cells) to 1 within `radii` of a cell that is not in use or of an open end, and to 0 elsewhere.
 */
sk_status sk_lattice_rim(sk_arena *arena, const sk_lattice *lattice, const double *radii, double *rim);

#endif
