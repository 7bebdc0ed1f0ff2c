"""The simulators of our own, and the base of the SDKs' ideal ones."""
