"""What srsRAN and GNU Radio put in a message.

A reply is one frame of complex64 in the host's byte order, with no header. A request is one byte
from srsRAN, and from GNU Radio a uint32 that counts the samples it has room for.
"""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from lmssim.errors import InputError
from lmssim.units import Gains

# Well within the 614,400 samples that srsRAN Project's receiver holds.
MAX_REPLY_SAMPLES = 1 << 18
# GNU Radio's magic number and version, which lead a message with tags.
_TAGS_HEADER = (0x5FF0).to_bytes(2, sys.byteorder) + b"\x01"


def samples_in(parts: Sequence[Any], address: str, first: bool) -> Gains:
    """The samples of a sender's reply, without a copy.

    Args:
        parts: The reply's frames, as buffers.
        address: The sender's, for errors.
        first: Whether it is the first reply of a connection. In later ones the bytes of a tags
            header may be a sample's, which happens once in 2^24 replies.
    """
    sender = f"The sender at {address}"
    if len(parts) != 1:
        raise InputError(
            f"{sender} sent a message of {len(parts)} parts. Send one frame of complex64 samples."
        )
    data = memoryview(parts[0])
    if data[:3] == _TAGS_HEADER and (first or data.nbytes % 8):
        raise InputError(
            f"{sender} sent GNU Radio's tags header. Set Pass Tags (pass_tags) to No in its "
            "ZMQ REP Sink."
        )
    if data.nbytes % 8:
        raise InputError(
            f"{sender} sent {data.nbytes} bytes, which is not a multiple of 8. Send whole "
            "complex64 samples: a float32 I, then a float32 Q."
        )
    samples = np.frombuffer(data, np.complex64)
    if not np.isfinite(samples.view(np.float32)).all():
        raise InputError(
            f"{sender} sent a sample that is not finite: {samples[~np.isfinite(samples)][0]}. "
            "Check that it sends complex64, and not 16-bit integers."
        )
    return samples


def samples_wanted(parts: Sequence[bytes], address: str) -> int:
    """The most samples that may answer a receiver's request.

    Args:
        parts: The request's frames.
        address: Where it arrived, for errors.
    """
    if len(parts) != 1:
        raise InputError(
            f"The receiver on {address} sent a request of {len(parts)} parts. From a REQ socket, "
            "send one byte, or a count of samples as a uint32."
        )
    if len(parts[0]) < 4:
        return MAX_REPLY_SAMPLES
    return min(int.from_bytes(parts[0][:4], sys.byteorder), MAX_REPLY_SAMPLES)
