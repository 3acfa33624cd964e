"""Small tools that every other package may use: errors, settings, units, arrays and JSON."""
