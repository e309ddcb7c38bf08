"""The period-modulated harmonic locked loop of Hohmann (2021)."""
