"""The logs of GNSS receivers and phones: NMEA, Android's GnssLogger and RINEX."""

from lmssim.io.gnss._logs import is_gnss_log
from lmssim.io.gnss._table import gnss_table

__all__ = ["gnss_table", "is_gnss_log"]
