"""The one protocol between a host and a device, over serial, socket or BLE."""
