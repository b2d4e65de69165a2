class MemoryDisk:
    """The `Disk` of a worker, as a dictionary."""

    def __init__(self):
        self.files = {}

    def names(self):
        return list(self.files)

    def read(self, name):
        if name not in self.files:
            raise FileNotFoundError(name)
        return self.files[name]

    def replace(self, name, chunks):
        self.files[name] = b"".join(chunks)

    def append(self, name, data):
        self.files[name] += data

    def truncate(self, name, length):
        self.files[name] = self.files[name][:length]

    def remove(self, name):
        del self.files[name]
