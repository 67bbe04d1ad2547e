"""The monitors that measure a study as it runs. Each number keeps what a fit needs to differentiate it."""
