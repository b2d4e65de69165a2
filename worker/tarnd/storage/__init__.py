"""The sealed state on disk: one snapshot, and the log of every input since."""
