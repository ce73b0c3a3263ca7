/* Distances between sites. Columns are added in order and without fused multiply-adds, so a pair
 * has the same bits alone and in a batch, on every machine. */

enum { SITE_COLUMNS = 128, SITES_AT_ONCE = 4, SITES_AHEAD = 8, SITE_VECTORS = 2 };
#define EACH_SITE_PAIR(i, v)                                                                       \
    CKM_FOR_UNROLLED (int i = 0; i < SITES_AT_ONCE; i++)                                           \
        CKM_FOR_UNROLLED (int v = 0; v < SITE_VECTORS; v++)

typedef struct {
    const ckm_storage *storage;
    int64_t row;
    double gain;
} site_place;

CKM_INLINE site_place find_site(const ckm_sites *sites, int64_t site) {
    const ckm_storage *storage = site < sites->rows.n ? &sites->rows : &sites->centers;
    int64_t row = site < sites->rows.n ? site : site - sites->rows.n;
    return (site_place){storage, row, storage->gains ? storage->gains[row] : 1};
}

CKM_INLINE double site_value(const ckm_sites *sites, site_place place, int64_t j) {
    double value = ckm_stored_value(place.storage, place.row * place.storage->row_step + j);
    return value * place.gain * sites->scale[j];
}

/* Of each term of the arcsine's series to the one before, less the square of the argument. */
#define RATIO(i) ((2.0 * i - 1) * (2.0 * i - 1) / (2.0 * i * (2.0 * i + 1)))
static const double ARC_RATIOS[] = {
    RATIO(1),  RATIO(2),  RATIO(3),  RATIO(4),  RATIO(5),  RATIO(6),  RATIO(7),  RATIO(8),
    RATIO(9),  RATIO(10), RATIO(11), RATIO(12), RATIO(13), RATIO(14), RATIO(15), RATIO(16),
    RATIO(17), RATIO(18), RATIO(19), RATIO(20), RATIO(21), RATIO(22)};
#undef RATIO
/* Most pairs lie within a few hundred kilometres. Below this square, a few terms suffice. */
#define SHORT_ARC 0x1p-9
enum { SHORT_TERMS = 6, ALL_TERMS = sizeof ARC_RATIOS / sizeof *ARC_RATIOS };

/* Twice the arcsine of half the chord, by Taylor's series. A long arc is found from what it lacks
 * of half a circle, so that the series always has an argument of at most 1/2. */
CKM_INLINE double arc_of(double squared_chord) {
    double square = CKM_MIN(squared_chord / 4, 1), series = 1;
    bool is_long = square > 0.25;
    if (is_long) square = (1 - sqrt(square)) / 2;
    for (int i = (square < SHORT_ARC ? SHORT_TERMS : ALL_TERMS) - 1; i >= 0; i--)
        series = 1 + series * (ARC_RATIOS[i] * square);
    double angle = 2 * sqrt(square) * series;
    return CKM_EARTH_RADIUS * (is_long ? 3.14159265358979323846 - 2 * angle : angle);
}

/* The distance, from the sum over the columns and from how many of them counted. */
CKM_INLINE double finish_distance(int distance, double sum, double shared) {
    switch (distance) {
    case CKM_DISTANCE_EUCLIDEAN: return sqrt(sum);
    case CKM_DISTANCE_COSINE: return sum / 2;
    case CKM_DISTANCE_GEOGRAPHIC: return arc_of(sum);
    case CKM_DISTANCE_GOWER: return shared > 0 ? sum / shared : 1;
    default: return sum;
    }
}

CKM_INLINE double look_up(const ckm_sites *sites, int64_t payer, int64_t medoid) {
    const ckm_storage *cells = &sites->rows;
    if (payer < sites->first_payer && payer == medoid) return 0;
    payer = payer < sites->first_payer ? sites->stand_ins[payer] : payer - sites->first_payer;
    int64_t at = payer * cells->row_step + medoid * cells->column_step;
    if (sites->distance == CKM_DISTANCE_CONDENSED) {
        int64_t low = CKM_MIN(payer, medoid), high = CKM_MAX(payer, medoid);
        if (low == high) return 0;
        at = low * (2 * cells->n - low - 1) / 2 + high - low - 1;
    }
    double cell = ckm_stored_value(cells, at);
    return CKM_MAX(cell, 0) * *sites->scale;
}

static double sum_sparse(const ckm_sites *sites, site_place a, site_place b) {
    int64_t i = a.storage->starts[a.row], a_end = a.storage->starts[a.row + 1];
    int64_t j = b.storage->starts[b.row], b_end = b.storage->starts[b.row + 1];
    double sum = 0;
    while (i < a_end || j < b_end) {
        int32_t of_a = i < a_end ? a.storage->columns[i] : INT32_MAX;
        int32_t of_b = j < b_end ? b.storage->columns[j] : INT32_MAX;
        double x = of_a <= of_b ? ckm_stored_value(a.storage, i++) * a.gain * *sites->scale : 0;
        double y = of_b <= of_a ? ckm_stored_value(b.storage, j++) * b.gain * *sites->scale : 0;
        sum += sites->distance == CKM_DISTANCE_MANHATTAN ? fabs(x - y) : (x - y) * (x - y);
    }
    return sum;
}

CKM_INLINE double true_distance(const ckm_sites *sites, int64_t payer, int64_t medoid) {
    int distance = sites->distance;
    if (ckm_is_precomputed(distance)) return look_up(sites, payer, medoid);
    site_place a = find_site(sites, payer), b = find_site(sites, medoid);
    if (sites->rows.starts) return finish_distance(distance, sum_sparse(sites, a, b), 0);
    double sum = 0, shared = 0;
    for (int64_t j = 0; j < sites->d; j++) {
        double size = fabs(site_value(sites, a, j) - site_value(sites, b, j));
        if (distance != CKM_DISTANCE_GOWER) {
            sum += distance == CKM_DISTANCE_MANHATTAN ? size : size * size;
        } else if (size < INFINITY) {
            sum += CKM_MIN(size, sites->caps[j]);
            shared++;
        }
    }
    return finish_distance(distance, sum, shared);
}

CKM_INLINE double penalty_of(const ckm_sites *sites, int64_t payer) {
    return sites->penalties ? sites->penalties[payer] : sites->beyond;
}

static double site_distance(const ckm_sites *sites, int64_t payer, int64_t medoid) {
    double distance = true_distance(sites, payer, medoid);
    return distance > sites->reach ? penalty_of(sites, payer) : distance;
}

/* Adds some columns to the sums of a few sites against all lanes. */
CKM_INLINE void add_site_columns(const double *columns, double values[][SITE_COLUMNS],
                                 int64_t width, bool absolute, bool is_first, double *out) {
    for (int lane = 0; lane < CKM_SITE_LANES; lane += SITE_VECTORS * DOUBLE_LANES) {
        vd sums[SITES_AT_ONCE][SITE_VECTORS];
        double *own = out + lane;
        EACH_SITE_PAIR(i, v)
        sums[i][v] = is_first ? vd_set(0) : vd_load(own + i * CKM_SITE_LANES + v * DOUBLE_LANES);
        for (int64_t j = 0; j < width; j++) EACH_SITE_PAIR(i, v) {
                vd lanes = vd_load(columns + j * CKM_SITE_LANES + lane + v * DOUBLE_LANES);
                vd gap = vd_sub(lanes, vd_set(values[i][j]));
                sums[i][v] = vd_add(sums[i][v], absolute ? vd_abs(gap) : vd_mul(gap, gap));
            }
        EACH_SITE_PAIR(i, v) vd_store(own + i * CKM_SITE_LANES + v * DOUBLE_LANES, sums[i][v]);
    }
}

CKM_INLINE void add_shared_columns(const double *columns, const double *values, const double *caps,
                                   int64_t width, bool is_first, double *out, double *counts) {
    vd zero = vd_set(0), beyond = vd_set(INFINITY); /* NaN is not below infinity */
    for (int lane = 0; lane < CKM_SITE_LANES; lane += DOUBLE_LANES) {
        vd sum = is_first ? zero : vd_load(out + lane),
           count = is_first ? zero : vd_load(counts + lane);
        for (int64_t j = 0; j < width; j++) {
            vd size =
                vd_abs(vd_sub(vd_load(columns + j * CKM_SITE_LANES + lane), vd_set(values[j])));
            sum = vd_add(sum, vd_if_less(size, beyond, vd_min(size, vd_set(caps[j])), zero));
            count = vd_add(count, vd_if_less(size, beyond, vd_set(1), zero));
        }
        vd_store(out + lane, sum);
        vd_store(counts + lane, count);
    }
}

CKM_INLINE void read_site(const ckm_sites *sites, int64_t site, int64_t first, int64_t width,
                          double *restrict values) {
    site_place place = find_site(sites, site);
    const double *scale = sites->scale + first;
    int64_t at = place.row * place.storage->row_step + first;
    const float *floats = place.storage->values;
    const double *doubles = place.storage->values;
    if (width <= CKM_FEW_COLUMNS) {
        CKM_FOR_UNROLLED (int j = 0; j < CKM_FEW_COLUMNS; j++)
            if (j < width) values[j] = site_value(sites, place, first + j);
    } else if (place.storage->single) {
        for (int64_t j = 0; j < width; j++) values[j] = floats[at + j] * place.gain * scale[j];
    } else {
        for (int64_t j = 0; j < width; j++) values[j] = doubles[at + j] * place.gain * scale[j];
    }
}

/* Starts loading some columns of a site. Those that pay lie all over the matrix. */
CKM_INLINE void prefetch_site(const ckm_sites *sites, int64_t site, int64_t first, int64_t width) {
    site_place place = find_site(sites, site);
    int64_t size = place.storage->single ? sizeof(float) : sizeof(double);
    ckm_prefetch_bytes((const char *)place.storage->values +
                           (place.row * place.storage->row_step + first) * size,
                       width * size);
}

/* The vector form of arc_of. */
static void find_arcs(double *chords, int64_t count) {
    for (double *own = chords; own < chords + count; own += DOUBLE_LANES) {
        bool are_short = true;
        for (int i = 0; i < DOUBLE_LANES; i++) are_short &= own[i] / 4 < SHORT_ARC;
        if (!are_short) {
            for (int i = 0; i < DOUBLE_LANES; i++) own[i] = arc_of(own[i]);
            continue;
        }
        vd square = vd_mul(vd_load(own), vd_set(0.25)), series = vd_set(1);
        CKM_FOR_UNROLLED (int i = SHORT_TERMS - 1; i >= 0; i--)
            series = vd_add(vd_set(1), vd_mul(series, vd_mul(vd_set(ARC_RATIOS[i]), square)));
        vd angle = vd_mul(vd_mul(vd_set(2), vd_sqrt(square)), series);
        vd_store(own, vd_mul(vd_set(CKM_EARTH_RADIUS), angle));
    }
}

/* The vector form of finish_distance. */
CKM_INLINE void finish_distances(int distance, const double *counts, int64_t size, double *out) {
    if (distance == CKM_DISTANCE_EUCLIDEAN)
        for (int64_t at = 0; at < size; at += DOUBLE_LANES)
            vd_store(out + at, vd_sqrt(vd_load(out + at)));
    else if (distance == CKM_DISTANCE_GOWER)
        for (int64_t at = 0; at < size; at += DOUBLE_LANES) {
            vd shared = vd_load(counts + at),
               mean = vd_div(vd_load(out + at), vd_max(shared, vd_set(1)));
            vd_store(out + at, vd_if_less(vd_set(0), shared, mean, vd_set(1)));
        }
    else if (distance == CKM_DISTANCE_GEOGRAPHIC)
        find_arcs(out, size);
    else if (distance == CKM_DISTANCE_COSINE)
        for (int64_t at = 0; at < size; at++) out[at] = finish_distance(distance, out[at], 0);
}

/* A few sites are finished at a time, so that their roots are taken while the next are summed. `d`
 * may be a constant once inlined. */
CKM_INLINE void measure_dense_sites(const ckm_sites *sites, int64_t d, const int32_t *lanes,
                                    const int32_t *others, int64_t count, bool are_cached,
                                    double *restrict out) {
    double columns[SITE_COLUMNS * CKM_SITE_LANES], values[SITES_AT_ONCE][SITE_COLUMNS];
    double counts[CKM_SITE_BATCH * CKM_SITE_LANES];
    int distance = sites->distance;
    int64_t n_fetched = are_cached || d <= CKM_FEW_COLUMNS ? 0 : count;
    for (int64_t first = 0; first < d; first += SITE_COLUMNS) {
        int64_t width = CKM_MIN(SITE_COLUMNS, d - first);
        for (int64_t i = 0; i < CKM_MIN(SITES_AHEAD, n_fetched); i++)
            prefetch_site(sites, others[i], first, width);
        for (int lane = 0; lane < CKM_SITE_LANES; lane++) {
            read_site(sites, lanes[lane], first, width, values[0]);
            for (int64_t j = 0; j < width; j++) columns[j * CKM_SITE_LANES + lane] = values[0][j];
        }
        for (int64_t at = 0; at < count; at += SITES_AT_ONCE) {
            double *sums = out + at * CKM_SITE_LANES, *shared = counts + at * CKM_SITE_LANES;
            for (int64_t i = at; i < at + SITES_AT_ONCE; i++) {
                if (i + SITES_AHEAD < n_fetched)
                    prefetch_site(sites, others[i + SITES_AHEAD], first, width);
                read_site(sites, others[CKM_MIN(i, count - 1)], first, width, values[i - at]);
            }
            if (distance == CKM_DISTANCE_MANHATTAN)
                add_site_columns(columns, values, width, true, !first, sums);
            else if (distance != CKM_DISTANCE_GOWER)
                add_site_columns(columns, values, width, false, !first, sums);
            for (int i = 0; distance == CKM_DISTANCE_GOWER && i < SITES_AT_ONCE; i++)
                add_shared_columns(columns, values[i], sites->caps + first, width, !first,
                                   sums + i * CKM_SITE_LANES, shared + i * CKM_SITE_LANES);
            if (first + width == d)
                finish_distances(distance, shared, SITES_AT_ONCE * CKM_SITE_LANES, sums);
        }
    }
}

CKM_INLINE void gather_cells(const ckm_sites *sites, bool single, const int32_t *lanes,
                             const int32_t *others, int64_t count, bool lanes_pay,
                             double *restrict out) {
    enum { AHEAD = 6 };
    const ckm_storage *cells = &sites->rows;
    int64_t step = lanes_pay ? cells->column_step : cells->row_step, offsets[CKM_SITE_LANES];
    const float *floats = cells->values;
    const double *doubles = cells->values, scale = *sites->scale;
    for (int lane = 0; lane < CKM_SITE_LANES; lane++)
        offsets[lane] = lanes[lane] * (lanes_pay ? cells->row_step : cells->column_step) -
                        sites->first_payer * cells->row_step;
    for (int64_t i = 0; i < count; i++, out += CKM_SITE_LANES) {
        int64_t start = others[i] * step, later = others[CKM_MIN(i + AHEAD, count - 1)] * step;
        CKM_FOR_UNROLLED (int lane = 0; lane < CKM_SITE_LANES; lane++) {
            if (lane % 5 == 0)
                CKM_PREFETCH(single ? (const void *)(floats + later + offsets[lane])
                                    : (const void *)(doubles + later + offsets[lane]));
            double cell = single ? floats[start + offsets[lane]] : doubles[start + offsets[lane]];
            out[lane] = CKM_MAX(cell, 0) * scale;
        }
    }
}

static void measure_sites(const ckm_sites *sites, const int32_t *lanes, const int32_t *others,
                          int64_t count, bool lanes_pay, double *out) {
    CKM_ASSERT(count <= CKM_SITE_BATCH);
    if (sites->distance == CKM_DISTANCE_PRECOMPUTED && sites->rows.single) {
        gather_cells(sites, true, lanes, others, count, lanes_pay, out);
    } else if (sites->distance == CKM_DISTANCE_PRECOMPUTED) {
        gather_cells(sites, false, lanes, others, count, lanes_pay, out);
    } else if (sites->distance == CKM_DISTANCE_CONDENSED || sites->rows.starts) {
        for (int64_t at = 0; at < count * CKM_SITE_LANES; at++)
            out[at] = site_distance(sites, lanes[at % CKM_SITE_LANES], others[at / CKM_SITE_LANES]);
    } else if (sites->d == 2) {
        measure_dense_sites(sites, 2, lanes, others, count, lanes_pay, out);
    } else if (sites->d == 3) {
        measure_dense_sites(sites, 3, lanes, others, count, lanes_pay, out);
    } else {
        measure_dense_sites(sites, sites->d, lanes, others, count, lanes_pay, out);
    }
    if (sites->reach == INFINITY) return;
    double penalties[CKM_SITE_LANES];
    for (int lane = 0; lane < CKM_SITE_LANES && lanes_pay; lane++)
        penalties[lane] = penalty_of(sites, lanes[lane]);
    for (int64_t i = 0; i < count; i++, out += CKM_SITE_LANES)
        for (int lane = 0; lane < CKM_SITE_LANES; lane += DOUBLE_LANES) {
            vd penalty =
                lanes_pay ? vd_load(penalties + lane) : vd_set(penalty_of(sites, others[i]));
            vd distance = vd_load(out + lane);
            vd_store(out + lane, vd_if_less(vd_set(sites->reach), distance, penalty, distance));
        }
}

static void weigh_swaps(const double *distances, const ckm_payer *payers, const int32_t *positions,
                        int64_t count, double *gains, double *reliefs) {
    enum { VECTORS = CKM_SITE_LANES / DOUBLE_LANES };
    vd sums[VECTORS];
    CKM_FOR_UNROLLED (int v = 0; v < VECTORS; v++) sums[v] = vd_load(gains + v * DOUBLE_LANES);
    for (int64_t i = 0; i < count; i++, distances += CKM_SITE_LANES) {
        const ckm_payer *payer = &payers[positions[i]];
        vd weight = vd_set(payer->weight), nearest = vd_set(payer->nearest),
           next = vd_set(payer->next);
        double *own = reliefs + (int64_t)payer->first * CKM_SITE_LANES;
        CKM_FOR_UNROLLED (int v = 0; v < VECTORS; v++) {
            vd distance = vd_min(vd_load(distances + v * DOUBLE_LANES), next);
            vd relief = vd_mul(weight, vd_sub(next, vd_max(distance, nearest)));
            sums[v] = vd_add(sums[v], vd_mul(weight, vd_sub(nearest, vd_min(distance, nearest))));
            vd_store(own + v * DOUBLE_LANES, vd_add(vd_load(own + v * DOUBLE_LANES), relief));
        }
    }
    CKM_FOR_UNROLLED (int v = 0; v < VECTORS; v++) vd_store(gains + v * DOUBLE_LANES, sums[v]);
}

static void lowest_two(const double *distances, int64_t first, int64_t count, double *lowest) {
    for (double *own = lowest; own < lowest + CKM_SITE_LANES; own += DOUBLE_LANES) {
        vd least = vd_load(own), next = vd_load(own + CKM_SITE_LANES);
        vd winner = vd_load(own + 2 * CKM_SITE_LANES), second = vd_load(own + 3 * CKM_SITE_LANES);
        for (int64_t i = 0; i < count; i++) {
            vd value = vd_load(distances + i * CKM_SITE_LANES + (own - lowest)),
               position = vd_set((double)(first + i));
            second = vd_if_less(value, least, winner, vd_if_less(value, next, position, second));
            winner = vd_if_less(value, least, position, winner);
            next = vd_min(next, vd_max(value, least));
            least = vd_min(least, value);
        }
        vd_store(own, least);
        vd_store(own + CKM_SITE_LANES, next);
        vd_store(own + 2 * CKM_SITE_LANES, winner);
        vd_store(own + 3 * CKM_SITE_LANES, second);
    }
}
