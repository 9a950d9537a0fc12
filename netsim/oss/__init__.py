"""Connectors to a network's management system, the OSS."""
