"""The stories of `tarnd demo`. Each module has `tell(stage)`, which may be `async`."""

STORIES = ("darkpool", "exit", "spot", "perp", "call", "dutch")
