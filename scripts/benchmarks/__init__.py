"""Each module measures one subject, and offers `run(quick) -> dict`."""
