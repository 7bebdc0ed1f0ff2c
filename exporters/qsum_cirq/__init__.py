"""The Cirq plug-in: circuits, its simulator, and Google's devices."""
