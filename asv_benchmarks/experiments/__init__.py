"""Section V of the paper, rerun. Each experiment is a module with `run(settings) -> Report`."""
