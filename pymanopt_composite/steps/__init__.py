"""The parts that the optimizers are made of. They are not public."""
