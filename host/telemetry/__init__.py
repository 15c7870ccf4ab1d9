"""From wrenches to a results store, a live view and factory systems; and making recordings."""
