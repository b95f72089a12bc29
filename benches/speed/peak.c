/* Independent multiply-adds on the widest vectors: the most arithmetic that one core can do. */

#if defined(__AVX512F__)
enum { LANES = 8, CHAINS = 24 };
#elif defined(__AVX__)
enum { LANES = 4, CHAINS = 12 };
#else
enum { LANES = 2, CHAINS = 14 };
#endif

typedef double vector __attribute__((vector_size(LANES * sizeof(double))));

volatile vector sink;

/* Returns how many multiply-adds it did. */
double multiply_add(int rounds, double factor) {
    vector sums[CHAINS], factors = (vector){0} + factor;
#pragma GCC unroll 24
    for (int i = 0; i < CHAINS; i++) sums[i] = factors + (double)i;
    for (int round = 0; round < rounds; round++) {
#pragma GCC unroll 24
        for (int i = 0; i < CHAINS; i++) sums[i] = sums[i] * factors + factors;
    }
#pragma GCC unroll 24
    for (int i = 0; i < CHAINS; i++) sink = sums[i];
    return (double)rounds * CHAINS * LANES;
}
