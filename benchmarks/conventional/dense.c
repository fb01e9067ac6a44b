/* A dense layer of int8 weights, four rows at a time. On a Cortex-M4 it uses the SIMD instructions that
 * multiply two pairs at once, as CMSIS-NN does. Each four inputs come in the order 0, 2, 1, 3. */
static inline int32_t four_products(int32_t sum, const int8_t *weights, const int16_t *x)
{
#ifdef __ARM_FEATURE_SIMD32
    int32_t packed, even, odd, first, second;
    memcpy(&packed, weights, 4);
    memcpy(&first, x, 4);
    memcpy(&second, x + 2, 4);
    __asm__("sxtb16 %0, %1" : "=r"(even) : "r"(packed));
    __asm__("sxtb16 %0, %1, ror #8" : "=r"(odd) : "r"(packed));
    __asm__("smlad %0, %1, %2, %0" : "+r"(sum) : "r"(even), "r"(first));
    __asm__("smlad %0, %1, %2, %0" : "+r"(sum) : "r"(odd), "r"(second));
    return sum;
#else
    return sum + weights[0] * x[0] + weights[2] * x[1] + weights[1] * x[2] + weights[3] * x[3];
#endif
}

static inline int32_t place_of(int32_t input)
{
    return (input & ~3) | (input & 1) << 1 | (input & 2) >> 1;
}

/* The weights come in blocks of four rows by four inputs. */
static void dense(const int8_t *weights, const int16_t *x, int32_t inputs, int32_t *sums, int32_t outputs)
{
    for (int32_t row = 0; row < outputs; row += 4) {
        int32_t a = 0, b = 0, c = 0, d = 0;
        for (const int16_t *own = x; own < x + inputs; own += 4, weights += 16) {
            a = four_products(a, weights, own);
            b = four_products(b, weights + 4, own);
            c = four_products(c, weights + 8, own);
            d = four_products(d, weights + 12, own);
        }
        sums[row] = a, sums[row + 1] = b, sums[row + 2] = c, sums[row + 3] = d;
    }
}
