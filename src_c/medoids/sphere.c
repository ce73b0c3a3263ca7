/* Degrees to points of the unit sphere. The sines are our own, so that they have the same bits on
 * every machine, and are exact at the poles and on the date line. */
#include "medoids/medoids.h"

static void find_sine_and_cosine(double degrees, double *sine, double *cosine) {
    double turned = fmod(degrees, 360), quarters = floor(turned / 90 + 0.5);
    double angle = (turned - 90 * quarters) * (3.14159265358979323846 / 180), odd = 1, even = 1;
    for (double term = 18; term > 0; term -= 2) { /* Taylor's series, within 45 degrees */
        odd = 1 - odd * angle * angle / (term * (term + 1));
        even = 1 - even * angle * angle / (term * (term - 1));
    }
    const double cycle[4] = {angle * odd, even, -angle * odd, -even};
    *sine = cycle[((int)quarters + 4) % 4];
    *cosine = cycle[((int)quarters + 5) % 4];
}

void ckm_place_on_sphere(double latitude, double longitude, double *point) {
    double radius;
    if (!isfinite(latitude) || !isfinite(longitude)) {
        point[0] = point[1] = point[2] = NAN;
        return;
    }
    find_sine_and_cosine(latitude, &point[2], &radius);
    find_sine_and_cosine(longitude, &point[1], &point[0]);
    point[0] *= radius;
    point[1] *= radius;
}
