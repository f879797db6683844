"""The Mexican hat: its dynamics, and its approximate and exact likelihoods."""
