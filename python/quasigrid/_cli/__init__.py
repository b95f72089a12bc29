"""The `quasigrid` command and the `Solver` that it runs. It uses the public interface alone."""
