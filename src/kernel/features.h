/* Finds where expressions of one variable break, and where they change within less than a given width. Cells
 * are cut until their enclosures show that nothing hides between samples. The samples alone then say what is
 * narrow, so an enclosure that is too wide costs time and gives no false alarm. */
#ifndef SK_KERNEL_FEATURES_H
#define SK_KERNEL_FEATURES_H

#include "kernel/graph.h"
#include "kernel/interval.h"

typedef struct {
    const sk_graph *graph; /* with one input and no draws */
    const int *values;
    size_t count;
    sk_interval range;
    double width;
    /* What may be missed, as a share of the width times an expression's mean distance from its median. */
    double tolerance;
    double spacing;    /* the longest cell, if an external call leaves nothing but samples */
    size_t most_cells; /* the search ends when it has examined this many */
} sk_search;

/* A break, which lies within a few rounding units; or a stretch below the width, over which a parabola
 * follows every expression. */
typedef struct {
    sk_interval range;
    bool is_break;
} sk_piece;

typedef struct {
    sk_piece *pieces; /* in order; they live in the arena */
    size_t count, cells;
    bool is_complete;
} sk_features;

sk_status sk_find_features(sk_arena *arena, const sk_search *search, sk_features *found);

#endif
