# The public names. Each is imported from here on first use.
from lava_wear.processes.dynapse.delta_rule import DeltaRule as DeltaRule
from lava_wear.processes.dynapse.neurons import DpiNeurons as DpiNeurons
from lava_wear.processes.emg.encoders import DeltaEncoder as DeltaEncoder
from lava_wear.processes.emg.encoders import LevelEncoder as LevelEncoder
from lava_wear.processes.emg.encoders import PulseEncoder as PulseEncoder
from lava_wear.processes.emg.filters import BandFilter as BandFilter
from lava_wear.processes.emg.filters import MainsFilter as MainsFilter
from lava_wear.processes.imu.encoder import AdaptiveEncoder as AdaptiveEncoder
from lava_wear.processes.imu.fusion import STDPFusion as STDPFusion
from lava_wear.processes.imu.neuron import DynamicThresholdLIF as DynamicThresholdLIF
from lava_wear.processes.probes.samples import SampleSink as SampleSink
from lava_wear.processes.probes.samples import SampleSource as SampleSource
from lava_wear.processes.stock.config import loihi_config as loihi_config
