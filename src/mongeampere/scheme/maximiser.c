/* The control that attains F(M) = max over S(eps) of gamma(A) (-A:M + 2 sqrt(f det A)).

   With m = tr M / 2, d the distance of M's eigenvalues from m, and q = sqrt(f), this is the
   maximum of psi(s) = 2 (-m + s d + q sqrt(1 - s^2)) / (1 + s^2) over 0 <= s <= 1 - 2 eps.
   psi'(s)/s decreases, so psi has one peak. The search runs in t = s / sqrt(1 - s^2), in which
   psi' stays smooth as eps tends to 0. */

/* A positive multiple of psi'; c = sqrt(1 - s^2). */
static inline double slope(double t, double c, double m, double d, double q)
{
    return d * c * c + 2 * m * t * c - q * t * (2 + c * c);
}

static inline double peak(double m, double d, double q, double t_max)
{
    if (slope(t_max, 1 / sqrt(1 + t_max * t_max), m, d, q) > 0) return t_max;
    if (d == 0 && 2 * m <= 3 * q) return 0;
    double low = 0, high = t_max;
    /* d/q is the peak without gamma, and is exact where F = 0. */
    double t = d > 0 && d < q * t_max ? d / q : fmin(1, t_max / 2);
    for (int step = 0; step < 200; step++) {
        double c = 1 / sqrt(1 + t * t), value = slope(t, c, m, d, q);
        double derivative = 2 * c * c * c * (m + (q * t - d) * t * c) - q * (2 + c * c);
        if (value > 0) low = t; else high = t;
        double next = t - value / derivative;
        if (!(derivative < 0 && next >= low && next <= high)) next = (low + high) / 2;
        else if (fabs(next - t) <= 1e-6 * (1 + t)) return next;
        if (high - low <= 1e-15 * (1 + t)) break;
        t = next;
    }
    return t;
}

/* control: the entries xx, xy, yy of gamma(A) A. F: the maximum. on_edge: 1 where s = 1 - 2 eps. */
static void maximise(double *control, double *F, double *on_edge,
                     const double *M, const double *root_f, const double *eps)
{
    double m = (M[0] + M[3]) / 2, p = (M[0] - M[3]) / 2, o = (M[1] + M[2]) / 2;
    double d = sqrt(p * p + o * o), q = root_f[0];
    double t_max = (0.5 - eps[0]) / sqrt(eps[0] * (1 - eps[0]));
    double t = peak(m, d, q, t_max), c = 1 / sqrt(1 + t * t), s = t * c;
    double half_gamma = 1 / (1 + s * s);
    double along = d > 0 ? p / d : 1, across = d > 0 ? o / d : 0;
    control[0] = half_gamma * (1 - s * along);
    control[1] = -half_gamma * s * across;
    control[2] = half_gamma * (1 + s * along);
    F[0] = 2 * half_gamma * (-m + s * d + q * c);
    on_edge[0] = t == t_max;
}

/* The derivative in the reference cell of the vector field with these values at its nodes. */
static inline void differentiate(double *D, int nodes, const double *values, const double *basis)
{
    for (int entry = 0; entry < 4; entry++) {
        int i = entry / 2, j = entry % 2;
        D[entry] = 0;
        for (int a = 1; a < nodes; a++) D[entry] += (values[2 * a + i] - values[i]) * basis[2 * a + j];
    }
}

/* Dw at a cell's point p. The tables are the gradients of the bases of w and of x at its POINTS. */
static inline void gradient_at(double *M, int p, const double *w, const double *x,
                               const double *w_table, const double *x_table)
{
    double G[4], J[4];
    differentiate(G, W_NODES, w, w_table + 2 * W_NODES * p);
    differentiate(J, X_NODES, x, x_table + 2 * X_NODES * p);
    double scale = 1 / (J[0] * J[3] - J[1] * J[2]);
    M[0] = scale * (G[0] * J[3] - G[1] * J[2]);
    M[1] = scale * (G[1] * J[0] - G[0] * J[1]);
    M[2] = scale * (G[2] * J[3] - G[3] * J[2]);
    M[3] = scale * (G[3] * J[0] - G[2] * J[1]);
}

static inline void maximise_in_cell(double *control, double *F, double *on_edge,
                                    const double *root_f, const double *w, const double *x,
                                    const double *w_table, const double *x_table, const double *eps)
{
    for (int p = 0; p < POINTS; p++) {
        double M[4];
        gradient_at(M, p, w, x, w_table, x_table);
        maximise(control + 3 * p, F + p, on_edge + p, M, root_f + p, eps);
    }
}

/* The same with the control of another matrix, `held`. That goes from `before` towards Dw, and
   stops where its trace has fallen by STEEPEST_FALL. With no trace before, it starts from the
   cell's mean. */
static inline void maximise_limited(double *control, double *F, double *on_edge, double *held,
                                    const double *before, const double *root_f, const double *w,
                                    const double *x, const double *w_table, const double *x_table,
                                    const double *eps)
{
    double Dw[POINTS][4], mean[4] = {0};
    for (int p = 0; p < POINTS; p++) {
        gradient_at(Dw[p], p, w, x, w_table, x_table);
        for (int i = 0; i < 4; i++) mean[i] += Dw[p][i] / POINTS;
    }
    for (int p = 0; p < POINTS; p++) {
        const double *M = Dw[p], *old = before + 4 * p;
        if (!(old[0] + old[3] > 0)) old = mean;
        double trace = old[0] + old[3], least = trace / STEEPEST_FALL, wanted = M[0] + M[3];
        double short_by = trace > 0 && wanted < least ? (least - wanted) / (trace - wanted) : 0;
        double *A = control + 3 * p, rest[4];
        for (int i = 0; i < 4; i++) {
            rest[i] = short_by * (M[i] - old[i]);
            held[4 * p + i] = M[i] - rest[i];
        }
        maximise(A, F + p, on_edge + p, held + 4 * p, root_f + p, eps);
        F[p] -= A[0] * rest[0] + A[1] * (rest[1] + rest[2]) + A[2] * rest[3];
    }
}
