/* The exact means of a picture over triangles, and their derivatives in the corners.
 *
 * Coordinates count pixels. By Green's theorem the integral is that of G dy around the triangle,
 * where G sums a row from its left end. The outer pixels go on for ever.
 */
#include <math.h>

#define FLAT 1e-7 /* square pixels: below this area rounding would swamp the mean */

typedef struct {
    const double *pixels, *sums;
    long rows, columns;
} Picture;

static long clamped(double place, long count)
{
    return place < 0 ? 0 : place >= count ? count - 1 : (long)place;
}

/* The share of the way at which it next crosses a side of a pixel, and that between two such. */
static void crossings(double start, double way, double *next, double *stride)
{
    *next = *stride = 2;
    if (fabs(way) > 1e-300) {
        *next = (floor(start) + (way > 0) - start) / way;
        *stride = 1 / fabs(way);
    }
}

/* Over 0 < t < 1 from a to b: the integrals of G, of the picture, and of t times the picture. */
static void along_edge(const Picture *p, const double *a, const double *b, double found[3])
{
    double dx = b[0] - a[0], dy = b[1] - a[1], next_x, stride_x, next_y, stride_y;
    crossings(a[0], dx, &next_x, &stride_x);
    crossings(a[1], dy, &next_y, &stride_y);
    found[0] = found[1] = found[2] = 0;
    for (double from = 0, to; from < 1; from = to) {
        to = fmin(fmin(next_x, next_y), 1);
        double t = (from + to) / 2, x = a[0] + t * dx;
        long column = clamped(x, p->columns);
        long pixel = clamped(a[1] + t * dy, p->rows) * p->columns + column;
        double value = p->pixels[pixel];
        found[0] += (to - from) * (p->sums[pixel] - value * (column + 1 - x));
        found[1] += (to - from) * value;
        found[2] += (to - from) * value * t;
        if (next_x <= next_y)
            next_x += stride_x;
        else
            next_y += stride_y;
    }
}

/* `sums` are those of each row up to and with each pixel. */
void pixel_means(long rows, long columns, long count, const double *pixels, const double *sums,
                 const double (*corners)[3][2], double *means, double (*slopes)[3][2])
{
    const Picture picture = {pixels, sums, rows, columns};
    for (long n = 0; n < count; n++) {
        const double(*c)[2] = corners[n];
        double area = ((c[1][0] - c[0][0]) * (c[2][1] - c[0][1]) -
                       (c[2][0] - c[0][0]) * (c[1][1] - c[0][1])) / 2;
        if (fabs(area) < FLAT) {
            means[n] = pixels[clamped(c[0][1], rows) * columns + clamped(c[0][0], columns)];
            continue;
        }
        double edges[3][3], mean = 0;
        for (int k = 0; k < 3; k++) {
            along_edge(&picture, c[k], c[(k + 1) % 3], edges[k]);
            mean += edges[k][0] * (c[(k + 1) % 3][1] - c[k][1]) / area;
        }
        means[n] = mean;
        /* An edge that moves outward takes in what the picture there has beyond the mean. */
        for (int k = 0; k < 3; k++) {
            int end = (k + 1) % 3;
            double normal[2] = {c[end][1] - c[k][1], c[k][0] - c[end][0]};
            for (int i = 0; i < 2; i++) {
                slopes[n][k][i] += normal[i] * (edges[k][1] - edges[k][2] - mean / 2) / area;
                slopes[n][end][i] += normal[i] * (edges[k][2] - mean / 2) / area;
            }
        }
    }
}
