"""Which object of a catalogue sent a signal."""
