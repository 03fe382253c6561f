"""Unicode normalisation, writing direction and the alphabet."""
