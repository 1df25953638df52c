"""The service around the engine: sequencer, worker, the two logs, the Redis cache and metrics."""
