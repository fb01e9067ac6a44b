/* a + b. It wraps around at 32 bits as Lava's sums do, which a signed sum in C may not. */
static inline int32_t add(int32_t a, int32_t b)
{
    return (int32_t)((uint32_t)a + (uint32_t)b);
}

/* a - b, wrapping around at 32 bits. */
static inline int32_t subtract(int32_t a, int32_t b)
{
    return (int32_t)((uint32_t)a - (uint32_t)b);
}

/* a * b, wrapping around at 32 bits. */
static inline int32_t multiply(int32_t a, int32_t b)
{
    return (int32_t)((uint32_t)a * (uint32_t)b);
}

/* Adds a weighted spike to a sum. */
static inline void accumulate(int32_t *sum, int32_t weight, int32_t spike)
{
    *sum = add(*sum, multiply(weight, spike));
}

/* |x|. */
static inline int32_t absolute(int32_t x)
{
    return x < 0 ? subtract(0, x) : x;
}

/* Whether |x| >= least, which is at least 1. It takes one comparison. */
static inline bool reaches(int32_t x, int32_t least)
{
    return (uint32_t)add(x, least - 1) > 2u * (uint32_t)(least - 1);
}

/* x, limited to the range from -limit to limit. */
static inline int32_t clip(int32_t x, int32_t limit)
{
    return reaches(x, limit) ? (x < 0 ? -limit : limit) : x;
}

/* The same for 64 bits. */
static inline int32_t clip_wide(int64_t x, int32_t limit)
{
    return x > limit ? limit : x < -limit ? -limit : (int32_t)x;
}

/* x / 64, rounded to the nearest whole number, and from halfway to the even one. */
static inline int32_t nearest_64th(int32_t x)
{
    return (x + 31 + ((x >> 6) & 1)) >> 6;
}

/* A first-order low-pass filter, whose time constant is about 2^shift samples. The total keeps
 * the fraction, so a constant comes through exactly. With `settle`, it starts at x. */
static inline int32_t low_pass(int32_t *total, int32_t x, int32_t shift, bool settle)
{
    const int32_t before = settle ? multiply(x, (int32_t)1 << shift) : *total;
    *total = add(before, subtract(x, before >> shift));
    return *total >> shift;
}

/* The change of x since the last call, which is 0 on the first. */
static inline int32_t change(int32_t *previous, int32_t x, bool is_first)
{
    const int32_t before = is_first ? x : *previous;
    *previous = x;
    return x - before;
}

/* The number of zeros before the highest bit of x, which is not 0. */
static inline int32_t leading_zeros(uint32_t x)
{
#if defined(__GNUC__) && defined(__ARM_FEATURE_CLZ)
    return __builtin_clz(x);
#else
    int32_t zeros = 0;
    for (int32_t bits = 16; bits > 0; bits /= 2) {
        if ((x >> (32 - bits)) == 0) {
            x <<= bits;
            zeros += bits;
        }
    }
    return zeros;
#endif
}

/* 256 * log2(max(x, 0) + least), on straight lines between the powers of two. */
static inline int32_t logarithm(int32_t x, int32_t least)
{
    const uint32_t value = (uint32_t)(x > 0 ? x : 0) + (uint32_t)least;
    const int32_t zeros = leading_zeros(value);
    return (30 - zeros) * 256 + (int32_t)((value << zeros) >> 23);
}

/* The change of x since it was last sent, once that reaches the threshold, and otherwise 0. */
static inline int32_t send_change(int16_t *sent, int32_t x, int32_t threshold)
{
    const int32_t apart = x - *sent;
    if (!reaches(apart, threshold)) {
        return 0;
    }
    *sent = (int16_t)x;
    return apart;
}

/* x * factor / 2^shift + dither / 8192, rounded down. The shift is at least 13. */
static inline int64_t scaled(int64_t x, int64_t factor, int32_t shift, int32_t dither)
{
    return (x * factor + ((int64_t)dither << (shift - 13))) >> shift;
}

/* The square root of x, rounded down. */
static inline int64_t square_root(int64_t x)
{
    int64_t root = 0;
    for (int64_t bit = (int64_t)1 << 30; bit > 0; bit >>= 1) {
        if ((root + bit) * (root + bit) <= x) {
            root += bit;
        }
    }
    return root;
}

/* x * keep / 4096, rounded toward zero. In two halves, the product stays within 32 bits. */
static inline int32_t decayed(int32_t x, int32_t keep)
{
    const int32_t size = absolute(x);
    const int32_t kept = (size >> 12) * keep + (((size & 4095) * keep) >> 12);
    return x < 0 ? -kept : kept;
}

/* Loihi's current, after a tick with this drive. It wraps once, into the range (-2^23, 2^23]. */
static inline int32_t next_current(int32_t current, int32_t keep, int32_t drive)
{
    const int32_t raw = add(decayed(current, keep), drive);
    return raw > 8388608 ? raw - 16777216 : raw <= -8388608 ? raw + 16777216 : raw;
}

/* Loihi's leaky integrate-and-fire neuron. Its voltage saturates at 24 bits. Returns its spike. */
static inline int32_t integrate(int32_t *voltage, int32_t keep, int32_t drive, int32_t threshold)
{
    const int32_t reached = clip(add(decayed(*voltage, keep), drive), 8388607);
    *voltage = reached > threshold ? 0 : reached;
    return reached > threshold;
}

/* Loihi 2's delta coder. Once the value is a threshold from what was sent, it sends a 64th of that. */
static inline int32_t delta(int32_t *sent, int32_t value, int32_t threshold)
{
    const int32_t apart = subtract(value, *sent);
    if (!reaches(apart, threshold) || apart == INT32_MIN) {
        return 0;
    }
    *sent = value;
    return apart >> 6;
}

/* The sum of a convolution, which Lava wraps at 24 bits. */
static inline int32_t wrap_24(int32_t x)
{
    return multiply(x, 256) >> 8;
}
