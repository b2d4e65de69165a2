"""The deterministic core: no sockets, clock, randomness or `await`. All of those are inputs."""
