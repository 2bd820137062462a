"""What a station or a receiver reads and writes: Doppler, sites, passes and tracks."""
