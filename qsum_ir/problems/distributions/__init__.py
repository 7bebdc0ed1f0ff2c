"""States whose amplitudes are the square roots of probabilities, and what may be asked of them."""
