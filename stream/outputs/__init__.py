"""Message models, MQTT, the embedded broker and the store."""
