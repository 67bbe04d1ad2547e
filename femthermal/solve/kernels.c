/* The loops over all nodes that every Newton iteration runs. */

#include <math.h>
#include <stddef.h>
#include <string.h>

#include "kernels.h"

typedef struct { double c0, c1, c2; } Quadratic;

static inline void add(Quadratic *sum, const State *s, int quantity, int segment, double weight)
{
    const double *c = s->table + 3 * ((size_t)quantity * s->segments + segment);
    sum->c0 += weight * c[0];
    sum->c1 += weight * c[1];
    sum->c2 += weight * c[2];
}

static inline double value(Quadratic q, double xi) { return q.c0 + xi * (q.c1 + xi * q.c2); }
static inline double rate(Quadratic q, double xi) { return q.c1 + 2 * xi * q.c2; }

/* shift H; or with a loss coefficient, z = shift H + (K_ii U + h T) / volume, in which the node's own equation is linear. */
static inline Quadratic newton_variable(const State *s, int node, int segment, double shift,
                                        const double *loss_coefficient)
{
    Quadratic sum = {0, 0, 0};
    for (int body = 0; body < s->bodies; body++) {
        double share = s->share[(size_t)node * s->bodies + body];
        if (share != 0) add(&sum, s, s->enthalpy_quantity[body], segment, shift * share);
    }
    if (loss_coefficient) {
        for (int column = s->column_start[node]; column < s->column_start[node + 1]; column++)
            add(&sum, s, s->column_quantity[column], segment, s->column_diagonal[column]);
        if (*loss_coefficient > 0) add(&sum, s, 0, segment, *loss_coefficient);
    }
    return sum;
}

/* Move the node to where that variable equals the target, walking from its segment. Returns the variable there. */
static inline Quadratic move(State *s, int node, Quadratic q, double target, double shift, const double *loss_coefficient)
{
    int segment = s->segment[node];
    if (!(target > q.c0 && target < q.c0 + 0.999999 * (q.c1 + q.c2))) {
        while (segment + 1 < s->segments && target >= newton_variable(s, node, segment + 1, shift, loss_coefficient).c0) segment++;
        while (segment > 0 && target < newton_variable(s, node, segment, shift, loss_coefficient).c0) segment--;
        q = newton_variable(s, node, segment, shift, loss_coefficient);
    }
    double excess = target - q.c0, discriminant = q.c1 * q.c1 + 4 * q.c2 * excess;
    s->segment[node] = segment;
    s->xi[node] = q.c2 == 0 ? excess / q.c1 : 2 * excess / (q.c1 + sqrt(discriminant > 0 ? discriminant : 0));
    return q;
}

/* Fill in all that follows from a node's segment and xi. Returns its enthalpy. */
static inline double evaluate(State *s, int node, Quadratic enthalpy)
{
    size_t stride = 3 * (size_t)s->segments;
    const double *row = s->table + 3 * s->segment[node];
    double xi = s->xi[node], dxi_dH = 1 / rate(enthalpy, xi);
    s->dxi_dH[node] = dxi_dH;
    s->temperature[node] = row[0] + xi * row[1];
    s->dT_dH[node] = row[1] * dxi_dH;
    for (int column = s->column_start[node]; column < s->column_start[node + 1]; column++) {
        const double *c = row + stride * s->column_quantity[column];
        s->potential[column] = c[0] + xi * (c[1] + xi * c[2]);
        s->dU_dH[column] = (c[1] + 2 * xi * c[2]) * dxi_dH;
    }
    return value(enthalpy, xi);
}

/* Invert the tables: find everything else from the enthalpy, for the nodes from first up to last. */
void update_from_enthalpy(State *s, int first, int last)
{
    for (int node = first; node < last; node++) {
        evaluate(s, node, move(s, node, newton_variable(s, node, s->segment[node], 1, NULL), s->enthalpy[node], 1, NULL));
    }
}

/* Newton's update. Adding it to the enthalpy diverges on long steps through a change of phase, so where a
   node leaves its segment it is applied to z instead. */
void apply_newton_update(State *s, const System *b, const double *change, double shift)
{
    for (int node = 0; node < b->rows; node++) {
        if (change[node] == 0 || b->dirichlet[node]) continue;
        double xi = s->xi[node], dxi = s->dxi_dH[node] * change[node];
        if (xi + dxi > 0 && xi + dxi < 1) {
            s->xi[node] = xi + dxi;
        } else {
            double loss_coefficient = b->load_slope[node] < 0 ? -b->load_slope[node] / b->volume[node] : 0;
            Quadratic q = newton_variable(s, node, s->segment[node], shift, &loss_coefficient);
            move(s, node, q, value(q, xi) + rate(q, xi) * dxi, shift, &loss_coefficient);
        }
        s->enthalpy[node] = evaluate(s, node, newton_variable(s, node, s->segment[node], 1, NULL));
    }
}

/* residual = shift volume (enthalpy - base) + conduction - load, in watts, and its Jacobian by enthalpy. */
Sums assemble(const State *s, const System *b, double shift)
{
    const double *restrict potential = s->potential, *restrict dU_dH = s->dU_dH;
    const double *restrict weight = b->entry_weight;
    const int *restrict columns = b->entry_column, *restrict entry_nz = b->entry_nz;
    double *restrict jacobian = b->jacobian;
    double residual_l1 = 0, residual_sum = 0, stored = 0, rounding = 0, reaction = 0, reaction_l1 = 0;
    int one_to_one = b->one_to_one;
    if (!one_to_one) memset(jacobian, 0, sizeof(double) * b->jacobian_start[b->rows]);
    for (int row = 0; row < b->rows; row++) {
        double capacity = shift * b->volume[row], h = s->enthalpy[row];
        double residual = capacity * (h - b->base[row]) - b->load[row];
        /* A row's weights add up to zero, so differences give the same sum, without the rounding of large values. */
        int first = s->column_start[row];
        double own = s->column_start[row + 1] == first + 1 ? potential[first] : 0;
        for (int entry = b->entry_start[row], end = b->entry_start[row + 1]; entry < end; entry++) {
            int column = columns[entry];
            residual += weight[entry] * (potential[column] - own);
            if (one_to_one) jacobian[entry] = weight[entry] * dU_dH[column];
            else jacobian[entry_nz[entry]] += weight[entry] * dU_dH[column];
        }
        double dT_dH = s->dT_dH[row];
        double diagonal = jacobian[b->diagonal_nz[row]] + capacity - b->load_slope[row] * dT_dH;
        if (b->dirichlet[row]) {
            for (int nz = b->jacobian_start[row]; nz < b->jacobian_start[row + 1]; nz++) jacobian[nz] = 0;
            reaction += b->interior[row] * residual;
            reaction_l1 += b->interior[row] * fabs(residual);
            residual = 0;
        } else {
            residual_l1 += fabs(residual);
            residual_sum += b->interior[row] * residual;
            stored += b->interior[row] * b->volume[row] * fabs(h - b->before[row]);
            /* Enthalpy is zero at room temperature, but a xi in its segment is not. */
            rounding += diagonal * (fabs(h) + fabs(s->temperature[row]) / (dT_dH + 1e-7));
            for (int column = s->column_start[row]; column < s->column_start[row + 1]; column++)
                rounding += s->column_diagonal[column] * b->volume[row] * fabs(potential[column]);
        }
        jacobian[b->diagonal_nz[row]] = diagonal;
        b->residual[row] = residual;
    }
    return (Sums){residual_l1, residual_sum, stored, rounding, reaction_l1, reaction};
}
