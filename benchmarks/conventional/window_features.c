/* The usual features of a sliding window, in whole numbers. Each tick's sums are kept in a ring, so that
 * a sample is touched only once, however far the windows overlap.
 *
 * For each channel: the mean, the logs of the variance and of the waveform length, and the number of
 * times that the slope changes its sign. */
static int32_t log_of(int64_t x)
{
    const uint64_t value = (uint64_t)x + 1;
    const int32_t zeros = __builtin_clzll(value);
    return (62 - zeros) * 256 + (int32_t)((value << zeros) >> 55);
}

static bool take_sample(model_state *state, const int16_t *sample, int16_t *features)
{
    UNROLLED
    for (int32_t c = 0; c < MODEL_CHANNELS; c++) {
        const int32_t x = sample[c] >> SAMPLE_SHIFT, slope = x - state->last[c];
        int32_t *const sums = state->tick[c];
        sums[0] += x;
        sums[1] += x * x;
        sums[2] += slope < 0 ? -slope : slope;
        sums[3] += slope * state->slope[c] < 0;
        state->last[c] = x;
        state->slope[c] = slope;
    }
    if (++state->samples < MODEL_SAMPLES_PER_TICK) {
        return false;
    }
    state->samples = 0;
    for (int32_t c = 0; c < MODEL_CHANNELS; c++) {
        int32_t *const window = state->window[c];
        for (int32_t k = 0; k < 4; k++) {
            window[k] += state->tick[c][k] - state->ring[state->slot][c][k];
            state->ring[state->slot][c][k] = state->tick[c][k];
            state->tick[c][k] = 0;
        }
        const int32_t count = WINDOW_TICKS * MODEL_SAMPLES_PER_TICK;
        features[4 * c] = (int16_t)(window[0] / count);
        features[4 * c + 1] = (int16_t)log_of((int64_t)window[1] * count - (int64_t)window[0] * window[0]);
        features[4 * c + 2] = (int16_t)log_of(window[2]);
        features[4 * c + 3] = (int16_t)window[3];
    }
    state->slot = (state->slot + 1) % WINDOW_TICKS;
    return true;
}
