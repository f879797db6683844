"""This package filters and simulates Gaussian motions that are no sum of ordinary OU velocities: an
oscillator's, a power law's, and one about a hidden axis. OU stands for Ornstein-Uhlenbeck."""
