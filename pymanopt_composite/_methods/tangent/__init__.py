"""Proximal steps in the tangent space: ManPG, ManPQN, ARPQN and ARPN."""
