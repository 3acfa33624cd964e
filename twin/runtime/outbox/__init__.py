"""Sending the stored outputs to MQTT and InfluxDB."""
