"""What runs a circuit: simulators, device models and cloud services."""
