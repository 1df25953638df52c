"""A read-only copy of every shard's engine, and its recent past."""
