/* Runs the model on your own samples. It reads whole numbers from standard input, {{ code.channels }} for each
 * sample, with spaces, commas or line ends between them. It writes a line for each result:
 * {{ code.results | join(", then ") }}{{ ", then the label's index" if classes }}. */
#include <stdio.h>

#include "{{ name }}.h"

{% set limit = 8388607 if code.takes_32_bits else 32767 %}
int main(void)
{
    static {{ name }}_state state;
    static {{ name }}_result result;
    static int{{ 32 if code.takes_32_bits else 16 }}_t sample[{{ NAME }}_CHANNELS];
    long count = 0, value = 0;

    {{ name }}_init(&state);
    while (scanf("%9ld ,", &value) == 1 && value >= -{{ limit + 1 }} && value <= {{ limit }}) {
        sample[count++ % {{ NAME }}_CHANNELS] = (int{{ 32 if code.takes_32_bits else 16 }}_t)value;
        value = 0;
        if (count % {{ NAME }}_CHANNELS != 0 || !{{ name }}_step{{ "_32" if code.takes_32_bits }}(&state, sample, &result)) {
            continue;
        }
{% for field, size in code.results.items() %}
        for (long k = 0; k < {{ size }}; k++) {
            printf({{ 'k == 0 ? "%ld" : ",%ld"' if loop.first else '",%ld"' }}, (long)result.{{ field }}[k]);
        }
{% endfor %}
{% if classes %}
        printf(",%ld", (long)result.label);
{% endif %}
        printf("\n");
    }
    if (!feof(stdin) || value != 0 || count == 0 || count % {{ NAME }}_CHANNELS != 0) {
        fprintf(stderr, "error: value %ld is missing, or is no whole number from -{{ limit + 1 }} to {{ limit }}. "
                        "Each sample has {{ code.channels }} values.\n", count + 1);
        return 2;
    }
    return 0;
}
