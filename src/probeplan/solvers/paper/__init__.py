"""The paper's approximation schemes, as two uses of `probeplan.profiles`."""
