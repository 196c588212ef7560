"""Several daemons that share the work and stand in for each other, on NATS JetStream."""

__all__: list[str] = []
