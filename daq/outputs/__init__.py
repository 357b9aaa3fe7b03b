"""Where stored scans go: the terminal, CSV, the web, MQTT and notifications."""
