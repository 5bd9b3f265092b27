// Plain C over arrays of realizations, which GCC vectorises with glibc's libmvec. It has xoshiro128+ in
// each lane, both deviates of Box-Muller, short loops that stay in the first cache, and lanes that are refilled.
#include <math.h>
#include <stdint.h>

enum { N = 128, BLOCK = 16 };
#define EACH for (int i = 0; i < N; i++)
#define ALIGNED __attribute__((aligned(64)))

static uint32_t s[4][N] ALIGNED;
static float x[N] ALIGNED, v[N] ALIGNED, bias[N] ALIGNED, noise[2][N] ALIGNED, angle[N] ALIGNED;
static int32_t met[N] ALIGNED;  // a bit for each step of the block

static inline int32_t next(int i)
{
    const uint32_t result = s[0][i] + s[3][i], t = s[1][i] << 9;
    s[2][i] ^= s[0][i], s[3][i] ^= s[1][i], s[1][i] ^= s[2][i], s[0][i] ^= s[3][i], s[2][i] ^= t;
    s[3][i] = s[3][i] << 11 | s[3][i] >> 21;
    return (int32_t)(result >> 1 | 1);
}

static void gaussians(float sigma)
{
    EACH noise[0][i] = next(i) * 0x1p-31f, angle[i] = next(i) * (float)(M_PI * 0x1p-30);
    EACH noise[0][i] = sqrtf(-2 * sigma * sigma * logf(noise[0][i]));
    EACH noise[1][i] = noise[0][i] * sinf(angle[i]);  // in one loop, GCC would call the scalar sincosf
    EACH noise[0][i] *= cosf(angle[i]);
}

static void block(const float *p)
{
    const float half = p[1] / 2, kick = p[2], decay = p[3], ramp = p[6], threshold = p[8];
    for (int j = 0; j < BLOCK; j++) {
        if (j % 2 == 0) gaussians(p[4]);
        const float *z = noise[j % 2], rise = j * ramp;
        if (p[0]) {
            EACH {
                v[i] = decay * v[i] + z[i] + (1 + decay) / 6 * kick * (bias[i] + rise - sinf(x[i]));
                x[i] += half * v[i];
            }
            EACH {
                v[i] += 2.f / 3 * kick * (bias[i] + (rise + ramp / 2) - sinf(x[i]));
                x[i] += half * v[i];
                met[i] |= (x[i] > threshold) << j;
            }
        } else {
            EACH {
                const float kicked = v[i] + kick * (bias[i] + rise - sinf(x[i]));
                v[i] = decay * kicked + z[i];
                x[i] += half * (kicked + v[i]);
                met[i] |= (x[i] > threshold) << j;
            }
        }
    }
}

// `p` holds the fields of Problem, in order.
void first_passages(const float *p, const uint64_t *seed, int64_t count, int64_t *steps)
{
    int64_t owner[N], began[N], now = 0, taken = 0, ended = 0;
    uint64_t z = seed[0];
    EACH {
        for (int k = 0; k < 4; k++) {
            uint64_t y = z += 0x9e3779b97f4a7c15ull;
            y = (y ^ y >> 30) * 0xbf58476d1ce4e5b9ull, y = (y ^ y >> 27) * 0x94d049bb133111ebull;
            s[k][i] = y >> 32;
        }
        x[i] = p[7], v[i] = 0, met[i] = 0, bias[i] = p[5], began[i] = 0, owner[i] = taken++;
    }
    for (; ended < count; now += BLOCK) {
        if (p[6]) EACH bias[i] = p[5] + (int32_t)(now - began[i]) * p[6];
        block(p);
        int32_t any = 0;
        EACH any |= met[i];
        if (any) EACH if (met[i]) {
            if (owner[i] < count) steps[owner[i]] = now - began[i] + __builtin_ctz(met[i]) + 1, ended++;
            x[i] = p[7], v[i] = 0, met[i] = 0, began[i] = now + BLOCK, owner[i] = taken++;
        }
    }
}
