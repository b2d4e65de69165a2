"""Private. What client and worker must agree on, byte for byte. Nothing here does I/O."""
