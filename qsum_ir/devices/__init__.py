"""What a device accepts, and how a circuit is fitted to it."""
