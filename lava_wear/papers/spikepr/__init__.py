"""SpikePR (Huang, Zeng, Poslad and Gu): the paper's network, and the non-spiking ones beside it."""
