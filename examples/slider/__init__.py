"""Design of a disk-drive slider's air bearing, after Zhu and Bogy (section 4)."""
