"""Running the service: access, privacy, upkeep, gauges and exports."""
