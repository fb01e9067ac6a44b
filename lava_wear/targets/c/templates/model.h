/* {{ deployment.name | in_comment }}, as C99. lava-wear {{ version }} wrote this file.
 *
 *     static {{ name }}_state state;
 *     {{ name }}_result result;
 *
 *     {{ name }}_init(&state);
 *     for (;;) {
 *         int16_t sample[{{ NAME }}_CHANNELS];  (fill it)
 *         if ({{ name }}_step(&state, sample, &result)) {
 *             (use the result)
 *         }
 *     }
 *
{% if readout %}
 * Call {{ name }}_step once for each sample, at {{ "%.10g" | format(rate_hz) }} Hz. The C does not resample.
 * A sample holds 16-bit counts in this order, as model.quantise gives them in Python:
{% else %}
 * Call {{ name }}_step once for each tick of the network. A sample holds:
{% endif %}
 *
{% for line in inputs %}
 *     {{ line | in_comment }}
{% endfor %}
 *
{% if readout %}
 * Limit a count to the range from -32767 to 32767, and give {{ NAME }}_MISSING for a lost one.
{% if windows %}
 * There is a result for each window of {{ windows.ticks * code.samples_per_tick }} samples.
{% else %}
 * There is a result every {{ code.samples_per_tick }} sample{{ "s" if code.samples_per_tick > 1 }}, which is a tick of {{ "%g" | format(1000 * deployment.tick_s) }} ms.
{% endif %}
 * Its scores are those of model.predict, integer for integer.
{% for line in readout.meaning %}
 * {{ line | in_comment }}
{% endfor %}
{% else %}
 * Every tick gives a result, whose scores are those of lava_wear.simulate:
 *
{% for line in outputs %}
 *     {{ line | in_comment }}
{% endfor %}
{% endif %}
 *
 * All state is in one struct, and nothing else is written to. So any number of copies can run side
 * by side, and a copy of the struct carries on where the original was.
 */
#ifndef {{ NAME }}_H_INCLUDED
#define {{ NAME }}_H_INCLUDED

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define {{ NAME }}_CHANNELS {{ code.channels }}
#define {{ NAME }}_OUTPUTS {{ code.results.scores }}
#define {{ NAME }}_SAMPLES_PER_TICK {{ code.samples_per_tick }}
{% if readout %}
#define {{ NAME }}_TICK_US {{ (1e6 * deployment.tick_s) | round | int }}
#define {{ NAME }}_MISSING INT16_MIN
{% endif %}
{% if classes %}
#define {{ NAME }}_NO_LABEL (-1)

/* The names of the classes in UTF-8, in the order of the scores. */
extern const char *const {{ name }}_classes[{{ NAME }}_OUTPUTS];
{% endif %}

typedef struct {
{% for field, size in code.results.items() %}
{% if field == "trust" %}
    /* Each source's weight, from 0 to 255. Below 128 it is shut. The sources are:
     * {{ deployment.trust_names | join(", ") | in_comment | wordwrap(100, wrapstring="\n     * ") }} */
    int32_t trust[{{ size }}];
{% else %}
    int32_t {{ field }}[{{ NAME ~ "_OUTPUTS" if size == code.results.scores else size }}];
{% endif %}
{% endfor %}
{% if classes %}
    /* The class with the highest score, or {{ NAME }}_NO_LABEL while the sensor is absent or dead. */
    int32_t label;
{% endif %}
    /* The number of this result, from 0. It wraps around, which changes nothing else. */
    uint32_t row;
} {{ name }}_result;

/* Only the functions below need its members. */
typedef struct {
    uint32_t rows;
{% for part, members in code.members.items() if members %}
    struct {
{% for member in members %}
        {{ member }}
{% endfor %}
    } {{ part }};
{% endfor %}
} {{ name }}_state;

/* Brings the model to rest. Call it before the first sample. */
void {{ name }}_init({{ name }}_state *state);

/* Takes one sample of {{ NAME }}_CHANNELS values. If it returns true, it has filled `result`. */
bool {{ name }}_step({{ name }}_state *state, const int16_t *sample, {{ name }}_result *result);
{% if code.takes_32_bits %}

/* The same, for graded spikes of up to 24 bits. */
bool {{ name }}_step_32({{ name }}_state *state, const int32_t *sample, {{ name }}_result *result);
{% endif %}

#ifdef __cplusplus
}
#endif

#endif
