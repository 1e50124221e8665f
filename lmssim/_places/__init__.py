"""Every kind of [place]. Importing this makes the kinds known."""

from lmssim._places import horizon, log, map, street  # noqa: F401
