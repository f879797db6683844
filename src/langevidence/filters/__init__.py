"""The numerical engines. They take arrays, and know nothing of laws or their parameters."""
