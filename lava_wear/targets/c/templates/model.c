/* {{ deployment.name | in_comment }}: the network {{ deployment.network | string | in_comment }}.
 * lava-wear {{ version }} wrote this file, and {{ name }}.h tells how to use it.
 *
 * It reads from the top down: arithmetic, constants, {{ "the front end, " if readout }}the synapses, the layers,
 * and the public functions.
 */
#include "{{ name }}.h"

#include <string.h>

/* C leaves two things to the compiler. This fails to compile unless it does what all usual ones do. */
typedef char shifts_round_down_and_casts_wrap[(-3 >> 1 == -2 && (int32_t)UINT32_MAX == -1) ? 1 : -1];

{% if "UNROLLED" in code.source %}
#if defined(__GNUC__) && __GNUC__ >= 8 && defined(__OPTIMIZE__) && !defined(__OPTIMIZE_SIZE__)
#define UNROLLED _Pragma("GCC unroll 16")
#else
#define UNROLLED
#endif

{% endif %}
{% if classes %}
const char *const {{ name }}_classes[{{ NAME }}_OUTPUTS] = {
{% for text in classes %}
    {{ text }},
{% endfor %}
};

{% endif %}
{{ code.source }}
