"""The parts that the optimizers are made of."""
