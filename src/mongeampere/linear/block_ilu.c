/* ILU(1) of a matrix A with 2 x 2 blocks: A is about (I + L)(D + U).

   L and U are strictly triangular. They have A's entries, and those that one step of elimination
   among A's entries fills in. All three matrices are in compressed rows with rising columns.
   The arithmetic is in double precision, and the factors are stored in single. */

typedef struct { double xx, yx, xy, yy; } Block;
typedef struct { float xx, yx, xy, yy; } StoredBlock;
typedef struct { double x, y; } Pair;

static inline StoredBlock stored(Block a) { return (StoredBlock){a.xx, a.yx, a.xy, a.yy}; }

static inline Block product(Block a, StoredBlock b)
{
    return (Block){a.xx * b.xx + a.xy * b.yx, a.yx * b.xx + a.yy * b.yx,
                   a.xx * b.xy + a.xy * b.yy, a.yx * b.xy + a.yy * b.yy};
}

static inline Block difference(Block a, Block b)
{
    return (Block){a.xx - b.xx, a.yx - b.yx, a.xy - b.xy, a.yy - b.yy};
}

static inline Block inverse(Block a)
{
    double det = a.xx * a.yy - a.xy * a.yx;
    return (Block){a.yy / det, -a.yx / det, -a.xy / det, a.xx / det};
}

static inline Pair applied(StoredBlock a, Pair v)
{
    return (Pair){a.xx * v.x + a.xy * v.y, a.yx * v.x + a.yy * v.y};
}

/* Put `column` in its place in a rising list, unless it is there. Return the list's length. */
static inline Index insert(Index column, Index *list, Index length)
{
    Index place = length;
    while (place > 0 && list[place - 1] > column) place--;
    if (place > 0 && list[place - 1] == column) return length;
    for (Index later = length; later > place; later--) list[later] = list[later - 1];
    list[place] = column;
    return length + 1;
}

/* Find the pattern of L and U. With `only_count`, each row's columns overwrite the last row's. */
void find_pattern(long rows, long only_count, const Index *a_starts, const Index *a_columns,
                  Index *l_starts, Index *l_columns, Index *u_starts, Index *u_columns)
{
    l_starts[0] = u_starts[0] = 0;
    for (Index i = 0; i < rows; i++) {
        Index *lower = only_count ? l_columns : l_columns + l_starts[i];
        Index *upper = only_count ? u_columns : u_columns + u_starts[i];
        Index in_lower = 0, in_upper = 0;
        for (Index ik = a_starts[i]; ik < a_starts[i + 1]; ik++) {
            Index k = a_columns[ik];
            if (k > i) in_upper = insert(k, upper, in_upper);
            if (k >= i) continue;
            /* Eliminating (i, k) adds a multiple of row k, from its diagonal on. */
            for (Index kj = a_starts[k]; kj < a_starts[k + 1]; kj++) {
                Index j = a_columns[kj];
                if (k <= j && j < i) in_lower = insert(j, lower, in_lower);
                if (j > i) in_upper = insert(j, upper, in_upper);
            }
        }
        l_starts[i + 1] = l_starts[i] + in_lower;
        u_starts[i + 1] = u_starts[i] + in_upper;
    }
}

/* Gaussian elimination row by row, which drops all that falls outside the pattern.

   `row` has room for the longest row and one block more. `slots` holds zeros before and after.
   In between it tells where a column is in `row`; what is dropped goes to slot 0. */
void factor(long rows, const Index *a_starts, const Index *a_columns, const Block *A,
            const Index *l_starts, const Index *l_columns, StoredBlock *L,
            const Index *u_starts, const Index *u_columns, StoredBlock *U,
            StoredBlock *inverse_D, Block *row, Index *slots)
{
    for (Index i = 0; i < rows; i++) {
        Index used = 0;
        for (Index ik = l_starts[i]; ik < l_starts[i + 1]; ik++) slots[l_columns[ik]] = ++used;
        for (Index ij = u_starts[i]; ij < u_starts[i + 1]; ij++) slots[u_columns[ij]] = ++used;
        slots[i] = ++used;
        for (Index slot = 0; slot <= used; slot++) row[slot] = (Block){0};
        for (Index ij = a_starts[i]; ij < a_starts[i + 1]; ij++) row[slots[a_columns[ij]]] = A[ij];

        for (Index ik = l_starts[i]; ik < l_starts[i + 1]; ik++) {
            Index k = l_columns[ik];
            Block multiplier = product(row[slots[k]], inverse_D[k]);
            L[ik] = stored(multiplier);
            slots[k] = 0;
            for (Index kj = u_starts[k]; kj < u_starts[k + 1]; kj++) {
                Block *entry = row + slots[u_columns[kj]];
                *entry = difference(*entry, product(multiplier, U[kj]));
            }
        }

        for (Index ij = u_starts[i]; ij < u_starts[i + 1]; ij++) {
            U[ij] = stored(row[slots[u_columns[ij]]]);
            slots[u_columns[ij]] = 0;
        }
        inverse_D[i] = stored(inverse(row[slots[i]]));
        slots[i] = 0;
    }
}

/* b minus row i of a triangular factor times x */
static inline Pair remainder_of(Pair b, Index i, const Index *starts, const Index *columns,
                                const StoredBlock *blocks, const Pair *x)
{
    for (Index ij = starts[i]; ij < starts[i + 1]; ij++) {
        Pair term = applied(blocks[ij], x[columns[ij]]);
        b.x -= term.x;
        b.y -= term.y;
    }
    return b;
}

/* Solve (I + L)(D + U) x = b. */
void substitute(long rows, const Index *l_starts, const Index *l_columns, const StoredBlock *L,
                const Index *u_starts, const Index *u_columns, const StoredBlock *U,
                const StoredBlock *inverse_D, const Pair *b, Pair *x)
{
    for (Index i = 0; i < rows; i++) x[i] = remainder_of(b[i], i, l_starts, l_columns, L, x);
    for (Index i = rows - 1; i >= 0; i--)
        x[i] = applied(inverse_D[i], remainder_of(x[i], i, u_starts, u_columns, U, x));
}
