"""The parts of the backends "aws:NAME", which `cloud` joins."""
