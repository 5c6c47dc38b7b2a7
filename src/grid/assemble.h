/* The generator of a process on a lattice, as the entries and losses of an sk_generator. */
#ifndef SK_GRID_ASSEMBLE_H
#define SK_GRID_ASSEMBLE_H

#include "grid/lattice.h"

typedef struct {
    double *entries; /* room x 3 */
    size_t count;
    double *loss; /* for each row that is assembled; it comes zeroed */
} sk_rows;

/* The most entries that sk_assemble_flow writes for one node. */
size_t sk_flow_room(const sk_lattice *lattice, bool is_correlated);

/* Differences for b . grad f + the sum of a[i][j] d_i d_j f. `coefficients` has a row for each node: b, then
 * a by rows. At an open edge the noise reflects and the drift absorbs. Its differences lean upwind,
 * unless `is_central`: those are of a higher order, but have spurious modes. `walls` (zeroed) receives -1
 * where the row is the condition of a reflecting wall or a joint, and 1 + 2 * axis + side where the node is
 * pinned and its row is left empty. */
sk_status sk_assemble_flow(sk_context *cx, const sk_lattice *lattice, const double *coefficients,
                           bool is_correlated, bool is_central, sk_rows *out, double *walls);

/* The most entries that sk_assemble_jumps writes for one node. */
size_t sk_jumps_room(const sk_lattice *lattice, size_t targets);

/* Jumps from m nodes, from the `first` on. `jumps` is m x q x (dim + 1): each target, then its rate. A jump
 * to outside the lattice is a loss. */
sk_status sk_assemble_jumps(sk_arena *arena, const sk_lattice *lattice, size_t first, const sk_array *jumps,
                            sk_rows *out);

/* out (size x dim) = the modulus of the highest difference of f (size) that a stencil holds, along each axis,
 * times the spacing to that power: what the stencil cannot follow. It is larger where the stencil leans, and
 * stays 0 where there is no room. */
void sk_lattice_roughness(const sk_lattice *lattice, const sk_array *f, double *out);

#endif
