/* Replays the clip, and compares every result with Python's. It exits with 0 only if all agree. */
#include <stdio.h>

#include "clip.h"
#include "{{ name }}.h"

#ifdef EMULATED
/* The instructions since the last call, less those of the calls themselves. */
uint32_t instructions_since(void);
#else
#define instructions_since() 0u
#endif

static int differs(const char *field, const int32_t *found, const int32_t *all, long size, long row)
{
    for (long k = 0; k < size; k++) {
        if (found[k] != all[row * size + k]) {
            printf("FAILED: %s[%ld] of row %ld is %ld, and in Python %ld.\n", field, k, row,
                   (long)found[k], (long)all[row * size + k]);
            return 1;
        }
    }
    return 0;
}

int main(void)
{
    static {{ name }}_state state;
    static {{ name }}_result result;
    uint64_t all_instructions = 0;
    uint32_t in_tick = 0, worst_tick = 0;
    long rows = 0;

    {{ name }}_init(&state);
    for (long t = 0; t < clip_length; t++) {
        const {{ samples.dtype }}_t *const sample = &clip_samples[t * {{ NAME }}_CHANNELS];
        (void)instructions_since();
        const bool is_ready = {{ name }}_step{{ "_32" if samples.dtype == "int32" }}(&state, sample, &result);
        in_tick += instructions_since();
        if ((t + 1) % {{ NAME }}_SAMPLES_PER_TICK == 0) {
            worst_tick = in_tick > worst_tick ? in_tick : worst_tick;
            all_instructions += in_tick;
            in_tick = 0;
        }
        if (!is_ready) {
            continue;
        }
{% for field, size in code.results.items() %}
        if (rows < clip_rows && differs("{{ field }}", result.{{ field }}, clip_{{ field }}, {{ size }}, rows)) {
            return 1;
        }
{% endfor %}
        rows++;
    }
    if (rows != clip_rows) {
        printf("FAILED: there are %ld results, and in Python %ld.\n", rows, (long)clip_rows);
        return 1;
    }
    printf("Passed: all %ld results equal Python's.\n", rows);
    if (all_instructions > 0) {
        const uint64_t mean = all_instructions / (clip_length / {{ NAME }}_SAMPLES_PER_TICK);
        printf("Instructions for a tick: %lu on average, and %lu at most.\n", (unsigned long)mean,
               (unsigned long)worst_tick);
    }
    return 0;
}
