"""Private. The public markets in human units; `tarn` exports the classes meant for programs."""
