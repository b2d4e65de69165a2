"""The Tarn worker. Private: operators use the `tarnd` command, and programs use `tarn`."""
