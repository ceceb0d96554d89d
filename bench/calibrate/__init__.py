"""Whether ε holds, and whether warnings come when they should. `make calibrate` runs it."""
