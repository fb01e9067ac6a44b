// Runs the model, and prints {{ "each new label" if classes else "its first score" }}. Put your own sensor into readSample.
#include <{{ name }}.h>

{% if readout %}
const unsigned long samplePeriodUs = {{ NAME }}_TICK_US / {{ NAME }}_SAMPLES_PER_TICK;
{% else %}
const unsigned long samplePeriodUs = 1000;  // The length of your network's tick.
{% endif %}

{{ name }}_state state;
{{ name }}_result result;
unsigned long lastSampleUs;
{% if classes %}
int32_t shownLabel = {{ NAME }}_NO_LABEL;
{% endif %}

// {{ name }}.h gives the order and the scale of the channels.
void readSample(int16_t *sample) {
  for (long channel = 0; channel < {{ NAME }}_CHANNELS; channel++) {
    sample[channel] = (int16_t)(analogRead(A0) - 512);
  }
}

void setup() {
  Serial.begin(115200);
  {{ name }}_init(&state);
  lastSampleUs = micros();
}

void loop() {
  if (micros() - lastSampleUs < samplePeriodUs) {
    return;
  }
  lastSampleUs += samplePeriodUs;
  static int16_t sample[{{ NAME }}_CHANNELS];
  readSample(sample);
{% if classes %}
  if ({{ name }}_step(&state, sample, &result) && result.label != shownLabel) {
    shownLabel = result.label;
    Serial.println(shownLabel == {{ NAME }}_NO_LABEL ? "none" : {{ name }}_classes[shownLabel]);
  }
{% else %}
  if ({{ name }}_step(&state, sample, &result)) {
    Serial.println((long)result.scores[0]);
  }
{% endif %}
}
