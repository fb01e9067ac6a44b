"""The network as a Process. Lava runs every module beside a Process, so this folder holds nothing else."""
