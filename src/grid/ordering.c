/* Minimum degree, by CAMD; for a large matrix, within a nested dissection (George, 1973) if that is better.
 *
 * The distance from a node changes by at most 1 along an edge, so each of its levels separates the graph.
 * From a corner of a lattice the levels run diagonally, which for a star-shaped stencil is the cheapest cut.
 */
#include "grid/ordering.h"

#include <camd.h>
#include <stdlib.h>
#include <string.h>

enum {
    LANDMARKS = 8,          /* the corners of a cube */
    LEAF = 200,             /* in a part of fewer nodes, minimum degree does as well */
    DEEPEST = 30,           /* halvings; more than any matrix has room for */
    WORTH_DISSECTING = 400, /* multiplications for each edge: about the time that a second ordering takes */
};

/* The neighbours of node i are those from starts[i] up to starts[i + 1]. */
typedef struct {
    int size;
    int *starts, *neighbours;
} graph;

/* `cursors` is scratch for each node. */
static void link_nodes(const sk_triplets *a, graph *g, int *cursors) {
    for (int k = 0; k < a->count; k++) {
        g->starts[a->rows[k] + 1]++;
        g->starts[a->columns[k] + 1]++;
    }
    for (int i = 0; i < g->size; i++) {
        cursors[i] = g->starts[i];
        g->starts[i + 1] += g->starts[i];
    }
    for (int k = 0; k < a->count; k++) {
        g->neighbours[cursors[a->rows[k]]++] = a->columns[k];
        g->neighbours[cursors[a->columns[k]]++] = a->rows[k];
    }
}

/* Takes out the loops and the edges that repeat. `seen_from` is scratch for each node. */
static void simplify(graph *g, int *seen_from) {
    int kept = 0, k = 0;
    memset(seen_from, -1, (size_t)g->size * sizeof *seen_from);
    for (int i = 0; i < g->size; i++) {
        seen_from[i] = i;
        for (; k < g->starts[i + 1]; k++)
            if (seen_from[g->neighbours[k]] != i) {
                seen_from[g->neighbours[k]] = i;
                g->neighbours[kept++] = g->neighbours[k];
            }
        g->starts[i + 1] = kept;
    }
}

/* The distance of each node from one, plus 1; 0 if there is no way. `levels` comes zeroed. */
static void find_levels(const graph *g, int root, int *levels, int *queue) {
    int end = 0;
    queue[end++] = root;
    levels[root] = 1;
    for (int next = 0; next < end; next++)
        for (int i = queue[next], k = g->starts[i]; k < g->starts[i + 1]; k++)
            if (levels[g->neighbours[k]] == 0) {
                levels[g->neighbours[k]] = levels[i] + 1;
                queue[end++] = g->neighbours[k];
            }
}

typedef struct {
    int size;
    int *levels[LANDMARKS];
    int *counts; /* zeroed scratch for each level */
    int *stages; /* of each node: 0 in a leaf, and the more the larger the part that it separates */
} dissection;

/* Each landmark is the node that is farthest from the earlier ones. */
static void find_landmarks(const graph *g, const dissection *d, int *queue) {
    for (int k = 0, root = g->size / 2; k < LANDMARKS; k++) {
        find_levels(g, root, d->levels[k], queue);
        for (int i = 0, farthest = 0; i < g->size; i++) {
            int nearest = d->levels[0][i];
            for (int j = 1; j <= k; j++)
                nearest = d->levels[j][i] < nearest ? d->levels[j][i] : nearest;
            if (nearest > farthest) {
                farthest = nearest;
                root = i;
            }
        }
    }
}

typedef struct {
    const int *levels;
    int level;
    double merit; /* the pairs of nodes that it separates, for each node of its own */
} cut;

static void seek_cut(const dissection *d, const int *levels, const int *nodes, int count, cut *best) {
    int level = d->size;
    for (int k = 0; k < count; k++) {
        d->counts[levels[nodes[k]]]++;
        level = levels[nodes[k]] < level ? levels[nodes[k]] : level;
    }
    for (int below = 0; below < count; level++) {
        int own = d->counts[level];
        double merit = (double)below * (count - below - own) / (own + 1);
        if (merit > best->merit)
            *best = (cut){levels, level, merit};
        below += own;
        d->counts[level] = 0;
    }
}

// NOLINTNEXTLINE(misc-no-recursion): at most DEEPEST deep
static void dissect(const dissection *d, int *nodes, int count, int stage) {
    cut best = {0};
    for (int k = 0; k < LANDMARKS && count > LEAF && stage > 0; k++)
        seek_cut(d, d->levels[k], nodes, count, &best);
    if (!best.levels)
        return;
    /* The nodes below the cut go to the front, and those above it to the back. */
    int below = 0, above = count;
    for (int k = 0; k < above;) {
        int node = nodes[k], level = best.levels[node], place = k;
        if (level < best.level)
            place = below++;
        else if (level > best.level)
            place = --above;
        else
            d->stages[node] = stage;
        nodes[k] = nodes[place];
        nodes[place] = node;
        k += level <= best.level;
    }
    dissect(d, nodes, below, stage - 1);
    dissect(d, nodes + above, count - above, stage - 1);
}

/* `stages` comes zeroed. */
static sk_status find_stages(const graph *g, int *stages, int *scratch) {
    size_t n = (size_t)g->size;
    int *block = calloc((LANDMARKS + 1) * n + 1, sizeof *block);
    if (!block)
        return SK_NO_MEMORY;
    dissection d = {.size = g->size, .counts = block + LANDMARKS * n};
    d.stages = stages;
    for (size_t k = 0; k < LANDMARKS; k++)
        d.levels[k] = block + k * n;
    find_landmarks(g, &d, scratch);
    for (int i = 0; i < g->size; i++)
        scratch[i] = i;
    dissect(&d, scratch, g->size, DEEPEST);
    free(block);
    return SK_OK;
}

static sk_status order_by_degree(const graph *g, const int *stages, int *order, double *info) {
    return camd_order(g->size, g->starts, g->neighbours, order, NULL, info, stages) < 0 ? SK_NO_MEMORY
                                                                                        : SK_OK;
}

/* `order` receives the node at each place. `scratch` is zeroed, and twice as long. */
static sk_status choose_order(const sk_context *cx, const graph *g, int *order, double *fill, int *scratch) {
    double plain[CAMD_INFO], dissected[CAMD_INFO];
    SK_TRY(order_by_degree(g, NULL, order, plain));
    *fill = plain[CAMD_LNZ];
    if (g->size <= LEAF || plain[CAMD_NMULTSUBS_LU] < (double)WORTH_DISSECTING * g->starts[g->size])
        return SK_OK;
    if (sk_interrupted(cx))
        return SK_INTERRUPTED;
    int *stages = scratch, *other = scratch + g->size;
    SK_TRY(find_stages(g, stages, other));
    SK_TRY(order_by_degree(g, stages, other, dissected));
    if (dissected[CAMD_NMULTSUBS_LU] < plain[CAMD_NMULTSUBS_LU]) {
        memcpy(order, other, (size_t)g->size * sizeof *order);
        *fill = dissected[CAMD_LNZ];
    }
    return SK_OK;
}

/* The parent of each place in the elimination tree, or the size for a root (Liu, 1986). `ancestors` is
 * scratch that shortens the ways up. */
static void find_parents(const graph *g, const int *order, const int *places, int *parents, int *ancestors) {
    for (int j = 0; j < g->size; j++) {
        parents[j] = ancestors[j] = g->size;
        for (int k = g->starts[order[j]]; k < g->starts[order[j] + 1]; k++)
            for (int i = places[g->neighbours[k]], next; i < j; i = next) {
                next = ancestors[i];
                ancestors[i] = j;
                if (next == g->size)
                    parents[i] = j;
            }
    }
}

/* Gives each subtree a run of places, and keeps the order of siblings. `ends` is scratch for one more. */
static void renumber(int size, const int *order, const int *parents, int *ends, int *places) {
    memset(ends, 0, ((size_t)size + 1) * sizeof *ends);
    for (int j = 0; j < size; j++)
        ends[parents[j]] += ++ends[j];
    /* From the roots down, the size of a subtree gives way to the end of the room left for its children. */
    for (int j = size; j-- > 0;) {
        int nodes = ends[j];
        places[order[j]] = ends[j] = ends[parents[j]] - 1;
        ends[parents[j]] -= nodes;
    }
}

/* `scratch` is zeroed, for three times the nodes and one more. */
static sk_status order_graph(const sk_context *cx, const graph *g, int *places, double *fill, int *scratch) {
    int *order = scratch, *parents = order + g->size, *spare = parents + g->size;
    SK_TRY(choose_order(cx, g, order, fill, parents));
    for (int j = 0; j < g->size; j++)
        places[order[j]] = j;
    find_parents(g, order, places, parents, spare);
    renumber(g->size, order, parents, spare, places);
    return SK_OK;
}

sk_status sk_order_unknowns(const sk_context *cx, const sk_triplets *a, int *places, double *fill) {
    size_t n = (size_t)a->size;
    graph g = {a->size, calloc(n + 1, sizeof(int)), calloc(2 * (size_t)a->count + 1, sizeof(int))};
    int *scratch = calloc(3 * n + 1, sizeof *scratch);
    sk_status status = SK_NO_MEMORY;
    if (g.starts && g.neighbours && scratch) {
        link_nodes(a, &g, places);
        simplify(&g, places);
        status = order_graph(cx, &g, places, fill, scratch);
    }
    free(g.starts);
    free(g.neighbours);
    free(scratch);
    return status;
}
