"""What every layer uses: errors, units, seeds, flags and progress."""
