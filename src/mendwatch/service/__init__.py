"""The asyncio shell around the engine: MQTT, storage, HTTP and metrics."""

__all__: list[str] = []
