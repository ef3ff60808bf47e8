"""Simulation studies: config, seeds, runner, checkpoints, storage, measures and ranks."""
