"""The Braket plug-in: circuits, its simulator, and the devices on AWS."""
