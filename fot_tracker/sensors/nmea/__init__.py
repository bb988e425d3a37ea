"""Reads GNSS fixes and AIS position reports from NMEA 0183 sentences."""
