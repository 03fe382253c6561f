"""A semi-continuous HMM recogniser that learns its own topology (Schambach 2004)."""
