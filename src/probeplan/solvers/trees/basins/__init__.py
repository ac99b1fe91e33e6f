"""The smallest largest basin on a river, sewer or feeder."""
