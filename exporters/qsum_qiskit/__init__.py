"""The Qiskit plug-in: circuits, Aer, and IBM's devices."""
