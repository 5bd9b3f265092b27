// The paper's CPU baseline at its best: one realization at a time, in float, with xoshiro256+ and
// both deviates of the polar method.
#include <math.h>
#include <stdint.h>

static inline uint64_t next(uint64_t s[4])
{
    const uint64_t result = s[0] + s[3], t = s[1] << 17;
    s[2] ^= s[0], s[3] ^= s[1], s[1] ^= s[2], s[0] ^= s[3], s[2] ^= t;
    s[3] = s[3] << 45 | s[3] >> 19;
    return result;
}

static inline void gaussians(uint64_t s[4], float sigma, float pair[2])
{
    float a, b, square;
    do {
        const uint64_t bits = next(s);
        a = (int32_t)(bits >> 32) * 0x1p-31f, b = (int32_t)bits * 0x1p-31f;
        square = a * a + b * b;
    } while (square >= 1 || square == 0);
    const float scale = sigma * sqrtf(-2 * logf(square) / square);
    pair[0] = a * scale, pair[1] = b * scale;
}

// `p` holds the fields of Problem, in order.
void first_passages(const float *p, const uint64_t *seed, int64_t count, int64_t *steps)
{
    const int simpson = p[0];
    const float half = p[1] / 2, kick = p[2], decay = p[3], sigma = p[4], bias = p[5], ramp = p[6], threshold = p[8];
    uint64_t s[4] = {seed[0], seed[1], seed[2], seed[3]};
    for (int64_t i = 0; i < count; i++) {
        float x = p[7], v = 0, noise[2];
        int64_t k = 0;
        for (; x <= threshold; k++) {
            if (k % 2 == 0) gaussians(s, sigma, noise);
            const float gamma = bias + k * ramp, push = kick * (gamma - sinf(x));
            if (simpson) {
                v = decay * (v + push / 6) + noise[k % 2] + push / 6;
                x += half * v;
                v += 2.f / 3 * kick * (gamma + ramp / 2 - sinf(x));
                x += half * v;
            } else {
                const float kicked = v + push;
                v = decay * kicked + noise[k % 2];
                x += half * (kicked + v);
            }
        }
        steps[i] = k;
    }
}
