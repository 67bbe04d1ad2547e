/* What kernels.c offers. cffi reads this file too, so it holds declarations alone. */

/* The field at one instant. Arrays run over local nodes, or over the stencil's columns: (node, quantity) pairs. */
typedef struct {
    int bodies, segments;
    const double *table;           /* (quantity, segment, power of xi); quantity 0 is the temperature */
    const int *enthalpy_quantity;  /* by body */
    const double *share;           /* (node, body): the weight of the body's enthalpy in the node's */
    const int *column_start;       /* each node's first column */
    const int *column_quantity;
    const double *column_diagonal; /* the column's entry in its own node's row, over the node's volume */
    double *enthalpy;
    int *segment;
    double *xi, *dxi_dH, *temperature, *dT_dH;
    double *potential, *dU_dH;     /* by column */
} State;

/* The equations of one stage. Arrays run over owned nodes, stencil entries or the Jacobian's nonzeros. */
typedef struct {
    int rows;
    int one_to_one; /* whether the stencil's entries are the Jacobian's nonzeros, one for one */
    const int *entry_start, *entry_column, *entry_nz, *jacobian_start, *diagonal_nz;
    const double *entry_weight, *volume, *base, *before, *load, *load_slope;
    const _Bool *dirichlet;
    const _Bool *interior; /* only these rows count in the energy balance */
    double *residual, *jacobian;
} System;

/* Sums over this rank's rows. */
typedef struct {
    double residual_l1, residual_sum, stored, rounding, reaction_l1, reaction;
} Sums;

void update_from_enthalpy(State *s, int first, int last);
void apply_newton_update(State *s, const System *b, const double *change, double shift);
Sums assemble(const State *s, const System *b, double shift);
