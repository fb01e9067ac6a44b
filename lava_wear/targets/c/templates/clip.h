/* The test's samples, and what {{ "model.predict" if readout else "lava_wear.simulate" }} gave for them in Python. */
#include <stdint.h>

enum { clip_length = {{ samples | length }}, clip_rows = {{ expected.scores | length }} };

static const {{ samples.dtype }}_t clip_samples[] = {
{{ samples.ravel().tolist() | numbers }}
};
{% for field, values in expected.items() %}

static const int32_t clip_{{ field }}[] = {
{{ values.ravel().tolist() | numbers }}
};
{% endfor %}
