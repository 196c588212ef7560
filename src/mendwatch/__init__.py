"""Live MTTF, fleet check rates and crew schedules from fault decisions over MQTT."""
