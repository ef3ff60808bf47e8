"""Running a study: its config, plan, blocks and checkpoints."""
