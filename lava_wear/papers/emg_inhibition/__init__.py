"""High-dynamic-range EMG on a model of DYNAP-SE, after Sava, Donati and Indiveri."""
