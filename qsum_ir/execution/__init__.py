"""How a run is driven and paid for. Nothing here knows what the circuits are for."""
