"""Everything that talks to a device: build, flash, link, HIL and telemetry."""
